# No patient is on two sides, across all databases.
name: inter_patient
folds: 3 # 1 is a hold-out of test_fraction
test_fraction: 0.2
val_fraction: 0.15 # of what the test side leaves
seed: 0

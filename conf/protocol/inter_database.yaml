# Each database in turn is the test side.
name: inter_database
folds: 1
test_fraction: 0.2
val_fraction: 0.15
seed: 0

# Windows are split at random, so a patient is on every side; overlapping ones never straddle the split.
name: intra_patient
folds: 1
test_fraction: 0.2
val_fraction: 0.15
seed: 0

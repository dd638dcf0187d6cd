# Every patient trains, to deploy the model. There is no test score.
name: final
folds: 1
test_fraction: 0
val_fraction: 0
seed: 0

# The publication's labels, split, band and optimiser (see data.published and conf/published).
name: paper
folds: 1
test_fraction: 0.2
val_fraction: 0.15
seed: 0

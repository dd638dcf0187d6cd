# Weights & Biases as well as CSV.
name: wandb
_target_: pytorch_lightning.loggers.WandbLogger
project: ecgtf
offline: false

# @package _global_
# One label for a handheld recording: a 1-D ResNet on the rows of a low-order superlet, with beat features beside it.
defaults:
  - override /data: cinc2017
  - override /transform: slt_brief
  - override /model: resnet1d_cinc2017
name: cinc2017
protocol: {folds: 1, train_on_val: true} # the validation set has chosen the design; evaluate_on=val needs false
data: {unit: recording, window_s: 30}
image: {fmin: 2, height: 16, width: 960}
model: {features: [rr, shape]}
augment: {stretch: 0.06, invert: 0.5, time_mask: 0.05, frequency_mask: 0.1}
balance: {classes: 0.3}
optimiser: {lr: 4e-3, label_smoothing: 0.03}
trainer: {max_epochs: 40, keep: last, patience: null, check_val_every_n_epoch: 5}

# @package _global_
# Twelve leads and several labels: a 1-D ResNet on the rows of a signed superlet image, in millivolts.
defaults:
  - override /data: ptbxl
  - override /transform: slt_signed
  - override /model: resnet1d_ptbxl
name: ptbxl
protocol: {folds: 1}
data: {unit: recording, fs: 100, window_s: 2.5, leads: [I, II, V1, V2, V3, V4, V5, V6]} # the other four follow from I and II
image: {fmin: 1, fmax: 32, height: 6, width: 125, channels: [signed], voltage: true}
augment: {stretch: 0.1, gain: 1.15, lead_dropout: 0.1, time_mask: 0.2}
balance: {classes: 0}
optimiser: {lr: 5e-3, weight_decay: 0.1}
trainer: {max_epochs: 30, batch_size: 64, keep: last, patience: null, check_val_every_n_epoch: 10}

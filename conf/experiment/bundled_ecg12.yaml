# @package _global_
# The bundled model ecg12: PTB-XL's statements and superclasses, from any subset of the twelve leads.
defaults:
  - override /data: ptbxl_statements
  - override /transform: slt_linear
  - override /model: shape_rhythm
  - override /optimiser: muon
name: bundled_ecg12
protocol: {folds: 1}
data: {unit: recording, fs: 100, window_s: 10, leads: all}
image: {fmin: 2, fmax: 32, height: 4, width: 500, channels: [signed], voltage: true}
augment: {lead_dropout: 0.05, lead_subsets: 0.2} # no stretch, which would blur bradycardia and tachycardia
balance: {classes: 0}
loss:
  class_weights: balanced
  balance: 0.3
  emphasis: {NORM: 3, MI: 3, STTC: 3, CD: 3, HYP: 3}
optimiser: {lr: 1e-2, weight_decay: 0.2, schedule: linear}
trainer: {max_epochs: 28, batch_size: 64, keep: last, patience: null, check_val_every_n_epoch: 7}
calibrate: true # the loss lifts the rare classes, and this takes that back

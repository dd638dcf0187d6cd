# @package _global_
# N, S, V and F beats of a new patient. beats_aami_cv chose this design; this trains it and scores it on DS2.
defaults:
  - override /data: beats_aami
  - override /transform: slt_single
  - override /model: resnet1d_beat
name: beats_aami
protocol: {val_fraction: 0} # a few patients would calibrate it badly, and the last epoch is kept anyway
data:
  databases: [mitdb, svdb] # DS1 alone has few patients with S beats
model:
  features: [prematurity, p_wave, qrs_t, alike]
  feature_weight: 0.6
  feature_width: 256
  feature_dropout: 0.25
image: {fmin: 2, fmax: 32, height: 8, width: 48, channels: [power, signed]}
augment: {shift_s: 0.02, stretch: 0.15, other_lead: 0.4, invert: 0.3, new_rhythm: 0.07}
balance: {classes: 0.3, patients: 0.3}
optimiser: {lr: 3e-3, weight_decay: 0.3, label_smoothing: 0.02}
trainer: {max_epochs: 1, batch_size: 256, epoch_size: 200000, keep: last, patience: null}

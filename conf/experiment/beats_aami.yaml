# @package _global_
# N, S, V and F beats of a new patient. beats_aami_cv chose this design; this trains it and scores it on DS2.
defaults:
  - override /data: beats_aami
  - override /transform: slt_beat
  - override /model: resnet1d
name: beats_aami
calibrate: true
protocol: {val_fraction: 0.3} # of DS1 alone, which gives about as many patients as in the cross-validation
data:
  databases: [mitdb, svdb] # DS1 alone has few patients with S beats
model: {features: [prematurity, p_wave, qrs_t], feature_weight: 0.6, width: 32, depth: 3, halvings: 2}
image: {fmin: 3, height: 16, width: 48}
augment: {shift_s: 0.02, stretch: 0.15, other_lead: 0.3}
balance: {classes: 0.3, patients: 0.3}
optimiser: {lr: 3e-3, label_smoothing: 0.02}
trainer: {max_epochs: 1, batch_size: 256, epoch_size: 150000, keep: last, patience: null}

# @package _global_
# The bundled model rhythm2, which best_rhythm3 and bundled_rhythm3 start from. It sees none of their Holter patients.
defaults:
  - override /data: rhythm3_quality
  - override /transform: slt_beat
  - override /model: resnet1d
name: bundled_rhythm2
evaluate_on: val
data: {name: rhythm2_quality, databases: [cinc2017, ptbxl], classes: [normal, af, unreadable]}
protocol: {folds: 1}
transform: {order: 1}
image: {fmin: 2, fmax: 32, height: 8, width: 320, channels: [power, signed]}
model: {features: [rr, shape], width: 32, depth: 6, stem_stride: 1, dropout: 0.1, feature_weight: 0.3}
augment:
  shift_s: 300
  stretch: 0.2
  other_lead: 0.5
  invert: 0.5
  bandwidth: 0.4
  noise: 0.25
  noise_kinds: [white, mains, bw, ma, em]
  snr_db: [8, 30]
  new_rhythm: 0.3
  no_ecg: 0.85
  artefacts: 0.35
balance: {classes: 0.8}
optimiser: {lr: 5e-3, label_smoothing: 0.02}
trainer: {max_epochs: 6, epoch_size: 32000, batch_size: 64, keep: last, patience: null}
calibrate: true
calibration_mix: [48, 48, 4] # the validation set is mostly normal, and its own mix would hide AF

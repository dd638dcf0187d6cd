# @package _global_
# The bundled model rhythm2, which best_rhythm3 and bundled_rhythm3 start from. Its only Holter patients are svdb's.
defaults:
  - override /data: rhythm3_quality
  - override /transform: slt_single
  - override /model: resnet1d_rhythm
name: bundled_rhythm2
evaluate_on: val
data:
  name: rhythm2_quality
  databases: [svdb, cinc2017, ptbxl]
  classes: [normal, af, unreadable]
  max_per_patient: 60 # the tapes that hold all the VF must also supply much that is not
protocol: {folds: 1}
image: {fmin: 2, fmax: 32, height: 8, width: 320, channels: [power, signed]}
model: {features: [rr, shape, spectrum], feature_weight: 0.3}
augment:
  shift_s: 300
  stretch: 0.2
  other_lead: 0.5
  invert: 0.5
  bandwidth: 0.4
  noise: 0.25
  noise_kinds: [white, mains, bw, ma, em]
  snr_db: [8, 30]
  new_rhythm: 0.2
  no_ecg: 0.8
  artefacts: 0.35
balance: {classes: 0.8, patients: 0.3}
optimiser: {lr: 6e-3, label_smoothing: 0.02}
trainer: {max_epochs: 16, epoch_size: 32000, batch_size: 64, keep: last, patience: null}
calibrate: true
calibration_mix: [48, 48, 4] # the validation set is mostly normal, and its own mix would hide AF

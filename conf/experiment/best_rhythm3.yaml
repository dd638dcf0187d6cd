# @package _global_
# Our best design for a new patient: a small network on a low-order superlet, with beat features beside the image.
defaults:
  - override /transform: slt_short
  - override /model: small_cnn
name: best_rhythm3
protocol: {folds: 5, val_fraction: 0} # patients are what it lacks, and the last epoch is kept anyway
model: {features: [rr, shape]}
image: {fmin: 2, height: 24, width: 256}
augment:
  shift_s: 300
  stretch: 0.25
  other_lead: 0.3
  noise: 0.3
  noise_kinds: [white, bw, ma, em]
  snr_db: [10, 30]
  new_rhythm: 0.5
balance: {patients: 0.5}
optimiser: {lr: 3e-3, label_smoothing: 0.05}
trainer: {max_epochs: 14, epoch_size: 1920, keep: last, patience: null}

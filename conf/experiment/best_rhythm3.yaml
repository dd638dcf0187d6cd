# @package _global_
# Our best design for a new patient. It fine-tunes the bundled rhythm2, and so takes that model's network and images.
# Those named here serve model.init_from=null, which trains from new weights.
defaults:
  - override /transform: slt_short
  - override /model: small_cnn
name: best_rhythm3
protocol: {folds: 5, val_fraction: 0} # patients are what it lacks, and the last epoch is kept anyway
model: {features: [rr, shape], init_from: rhythm2}
image: {fmin: 2, height: 24, width: 256}
augment:
  shift_s: 300
  stretch: 0.25
  other_lead: 0.3
  noise: 0.3
  noise_kinds: [white, bw, ma, em]
  snr_db: [10, 30]
  invert: 0.5
  new_rhythm: 0.4
  artefacts: 0.2
balance: {classes: 0.7, patients: 0.5}
optimiser: {lr: 2e-3, label_smoothing: 0.05}
trainer: {max_epochs: 8, epoch_size: 1920, keep: last, patience: null}

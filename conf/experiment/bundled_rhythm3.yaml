# @package _global_
# The recipe of the model in the wheel: best_rhythm3, hardened for devices that it never saw.
# protocol=inter_database measures it; as it stands it trains on all patients but a few for validation.
defaults:
  - best_rhythm3
name: bundled_rhythm3
evaluate_on: val
protocol: {folds: 1, test_fraction: 0, val_fraction: 0.08}
image: {fmin: 3, height: 16, width: 384} # fine in time, for the P waves
augment:
  stretch: 0.15
  other_lead: 0.4
  invert: 0.5
  gain: 4
  bandwidth: 0.5
  noise: 0.5
  noise_kinds: [white, mains, bw, ma, em]
  snr_db: [4, 30]
  new_rhythm: 0.7
trainer: {max_epochs: 18, epoch_size: 1600}

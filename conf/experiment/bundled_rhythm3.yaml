# @package _global_
# The recipe of the model in the wheel: best_rhythm3, hardened for devices that it never saw.
# protocol=inter_database measures it; as it stands it trains on all patients but a few for validation.
defaults:
  - best_rhythm3
name: bundled_rhythm3
evaluate_on: val
protocol: {folds: 1, test_fraction: 0, val_fraction: 0.08}
augment:
  stretch: 0.3
  other_lead: 0.4
  invert: 0.5
  gain: 4
  bandwidth: 0.5
  noise: 0.5
  noise_kinds: [white, mains, bw, ma, em]
  snr_db: [4, 30]
trainer: {epoch_size: 1600}

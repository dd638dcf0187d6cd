# @package _global_
# The default bundled model: rhythm2, taught VF and the Holter databases. A fifth of their patients is held out, so that
# the shipped file itself can be scored.
defaults:
  - bundled_rhythm2
name: bundled_rhythm3
data:
  name: rhythm3_quality
  databases: [mitdb, vfdb, cudb, aftdb, cinc2017, ptbxl]
  classes: [normal, af, vf, unreadable]
  max_per_patient: 60 # the tapes that hold all the VF must also supply much that is not
protocol: {test_fraction: 0.2, val_fraction: 0.15}
model: {init_from: rhythm2}
optimiser: {lr: 4e-3}
trainer: {max_epochs: 4}
calibration_mix: [43, 43, 10, 4]

# @package _global_
# The default bundled model: rhythm2, taught VF and the Holter databases. A fifth of their patients is held out, so that
# the shipped file itself can be scored.
defaults:
  - bundled_rhythm2
name: bundled_rhythm3
data:
  name: rhythm3_quality
  databases: [mitdb, vfdb, cudb, aftdb, svdb, cinc2017, ptbxl]
  classes: [normal, af, vf, unreadable]
  database_options: {ptbxl: {thin_sinus: 5}}
balance: {patients: 0.2} # a Holter patient has many windows and one of ptbxl has one, so this favours the tapes
model: {init_from: rhythm2}
optimiser: {lr: 4e-3}
trainer: {max_epochs: 14, check_val_every_n_epoch: 14}
calibration_mix: [46, 46, 4, 4] # a larger share of VF finds no more on validation, and mistakes more noise for it

# @package _global_
# The default bundled model: rhythm2, taught VF and the Holter databases. A fifth of their patients is held out, so that
# the shipped file itself can be scored.
defaults:
  - bundled_rhythm2
  - override /optimiser: muon
name: bundled_rhythm3
data:
  name: rhythm3_quality
  databases: [mitdb, vfdb, cudb, aftdb, svdb, cinc2017, ptbxl]
  classes: [normal, af, vf, unreadable]
  database_options: {ptbxl: {thin_sinus: 10}}
balance: {patients: 0.45} # a Holter patient has many windows and one of ptbxl has one, so more of this favours ptbxl
model: {init_from: rhythm2}
augment: {other_lead: 0.65, new_rhythm: 0.12}
optimiser: {lr: 8e-3, weight_decay: 0.1, schedule: linear}
trainer: {max_epochs: 16, check_val_every_n_epoch: 16}
calibration_mix: [46, 46, 4, 4] # a larger share of VF finds no more on validation, and mistakes more noise for it

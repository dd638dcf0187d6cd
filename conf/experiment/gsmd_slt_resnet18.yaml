# @package _global_
defaults:
  - override /publication: gsmd_slt
  - override /denoise: gsmd
  - override /transform: slt
  - override /model: resnet18
name: gsmd_slt_resnet18
augment: {shift_s: 120, stretch: 0.25, other_lead: 0.3, noise: 0.3}
optimiser: {label_smoothing: 0.05}
balance: {patients: 0.5}
trainer: {max_epochs: 8, epoch_size: 1280, keep: last}

# @package _global_
defaults:
  - override /publication: gsmd_slt
  - override /denoise: gsmd
  - override /transform: slt_short
  - override /model: resnet18
name: gsmd_slt_resnet18
protocol: {val_fraction: 0.1}
image: {height: 32, width: 320} # AF shows in timing, so columns count for more than rows
augment: {shift_s: 120, stretch: 0.25, other_lead: 0.3, noise: 0.3}
optimiser: {label_smoothing: 0.05}
balance: {patients: 0.5}
trainer: {max_epochs: 12, epoch_size: 1280, keep: last}

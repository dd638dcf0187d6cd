# @package _global_
defaults:
  - gsmd_slt_resnet18
  - override /model: googlenet
name: gsmd_slt_googlenet
optimiser: {lr: 1e-3}

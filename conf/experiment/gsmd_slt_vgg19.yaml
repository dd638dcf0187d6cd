# @package _global_
defaults:
  - gsmd_slt_resnet18
  - override /model: vgg19
name: gsmd_slt_vgg19
optimiser: {lr: 1e-4} # no batch normalisation, so small steps

# @package _global_
defaults:
  - gsmd_slt_resnet18
  - override /model: alexnet
name: gsmd_slt_alexnet
image: {height: 64} # AlexNet takes no less
optimiser: {lr: 3e-4} # no batch normalisation, so small steps

# @package _global_
defaults:
  - faslt_resnet18
  - override /model: vgg19
name: faslt_vgg19
optimiser: {lr: 1e-4} # no batch normalisation, so small steps

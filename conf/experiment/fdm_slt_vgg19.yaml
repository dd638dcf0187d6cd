# @package _global_
defaults:
  - gsmd_slt_vgg19
  - override /denoise: fdm
name: fdm_slt_vgg19

# @package _global_
defaults:
  - gsmd_slt_vgg19
  - override /denoise: emd
name: emd_slt_vgg19

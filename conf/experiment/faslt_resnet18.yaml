# @package _global_
defaults:
  - gsmd_slt_resnet18
  - override /publication: faslt
  - override /data: rhythm4
  - override /denoise: none
  - override /transform: faslt
name: faslt_resnet18
image: {fmin: 0.5}

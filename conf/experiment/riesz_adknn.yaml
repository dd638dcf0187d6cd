# @package _global_
defaults:
  - override /publication: ten_folds
  - override /data: beats6
  - override /model: riesz_adknn
name: riesz_adknn
protocol: {val_fraction: 0} # nothing is chosen by validation

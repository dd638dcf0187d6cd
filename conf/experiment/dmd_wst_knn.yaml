# @package _global_
# model.classifier chooses among the thesis's classifiers.
defaults:
  - override /publication: dmd_wst
  - override /data: rhythm4
  - override /model: dmd_wst
name: dmd_wst_knn
protocol: {val_fraction: 0} # tuning cross-validates inside the training side
data:
  window_s: 8
  published:
    databases: [mitdb, aftdb, cudb, svdb]

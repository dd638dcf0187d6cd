# @package _global_
defaults:
  - override /publication: dmd_wst
  - override /data: mendeley17
  - override /model: dmd_wst
name: dmd_wst_knn_mendeley
protocol: {val_fraction: 0} # tuning cross-validates inside the training side
data: {window_s: 8}

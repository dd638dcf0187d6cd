# @package _global_
# The whole path on synthetic patients, with no network.
defaults:
  - override /data: synthetic
  - override /denoise: gsmd
  - override /model: small_cnn
name: demo
protocol: {folds: 1, test_fraction: 0.25, val_fraction: 0.2}
image: {height: 32, width: 160}
augment: {shift_s: 5, stretch: 0.2, noise: 0.3}
optimiser: {lr: 3e-3}
trainer: {max_epochs: 10, batch_size: 16}

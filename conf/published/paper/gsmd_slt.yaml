# @package _global_
# Singhal, section 4.1. The thesis names no rate; 250 Hz holds its band.
defaults:
  - _self_
  - optional /published/band@_global_: ${denoise} # what a denoiser needs to fill this image
data: {fs: 250}
protocol: {val_fraction: 0.15}
image: {fmin: 10, fmax: 90, height: 224, width: 224, spacing: linear, colormap: jet}
augment: {shift_s: 0, stretch: 0, other_lead: 0, noise: 0}
optimiser: {name: sgd, lr: 1e-5, weight_decay: 1e-4, schedule: constant, label_smoothing: 0}
trainer: {max_epochs: 60, epoch_size: null, patience: null}
balance: {patients: 0}

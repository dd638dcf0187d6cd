# @package _global_
# Singhal, section 4.2.
protocol: {val_fraction: 0.15}
image: {fmin: 0.5, fmax: 40, height: 224, width: 224, spacing: linear, colormap: jet}
augment: {shift_s: 0, stretch: 0, other_lead: 0, noise: 0}
optimiser: {name: sgd, lr: 1e-5, weight_decay: 1e-4, schedule: constant, label_smoothing: 0}
trainer: {max_epochs: 30, epoch_size: null, patience: null}
balance: {patients: 0}

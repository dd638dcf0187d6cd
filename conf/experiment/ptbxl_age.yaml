# @package _global_
# Age in years from twelve leads: ecg12, fine-tuned as a regression. PTB-XL gives everyone over 89 as 90.
defaults:
  - bundled_ecg12
  - override /loss: huber
  - _self_
name: ptbxl_age
data: {target: age}
model: {init_from: ecg12}
augment: {lead_subsets: 0.1}
loss: {delta: 0.3, class_weights: null, balance: 1}
optimiser: {lr: 5e-3}
trainer: {max_epochs: 10, check_val_every_n_epoch: 5}
calibrate: false
subgroups: [sex, age: [40, 60, 80]]

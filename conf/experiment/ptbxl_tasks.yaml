# @package _global_
# ecg12, fine-tuned on one of PTB-XL's six tasks. Choose it with data=ptbxl_form and so on.
defaults:
  - bundled_ecg12
  - override /data: ptbxl
  - _self_
name: ptbxl_tasks
model: {init_from: ecg12}
augment: {lead_subsets: null}
optimiser: {lr: 2e-3}
trainer: {max_epochs: 3}

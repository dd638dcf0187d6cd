# @package _global_
defaults:
  - override /data: beats_aami
  - override /transform: slt_beat
  - override /model: small_cnn
name: beats_aami
protocol: {val_fraction: 0} # the design was validated on DS1; the final model trains on all of it
data:
  databases: [mitdb, svdb] # svdb only trains: DS1 alone has few patients with S beats
model: {features: [rr, shape]}
image: {fmin: 3, height: 16, width: 48}
augment: {shift_s: 0.01, stretch: 0.15, other_lead: 0.3}
balance: {classes: 0.3, patients: 0.3}
optimiser: {lr: 3e-3, label_smoothing: 0.02}
trainer: {max_epochs: 8, batch_size: 128, epoch_size: 25000, keep: last, patience: null}

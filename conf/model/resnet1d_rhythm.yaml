# Sized for the rhythm of a 10 s window.
defaults: [resnet1d]
width: 32
depth: 6
stem_stride: 1
dropout: 0.1

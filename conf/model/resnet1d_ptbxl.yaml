# Sized for 2.5 s of many leads, whose waves matter more than their rhythm.
defaults: [resnet1d]
stem_stride: 1
stem_kernel: 3
depth: 4

# A residual network along time, which takes a raw signal's leads, or an image's rows, as channels.
name: resnet1d
width: 64
depth: 5
kernel: 5
stem_kernel: 5
stem_stride: 2
halvings: 3
dropout: 0.2

# Bidirectional diagonal state-space layers (S4D), which take a raw signal's leads, or an image's rows, as channels.
name: s4
width: 96
depth: 4
state: 8
stem_stride: 2
dropout: 0.1

# A wide residual network on short excerpts, for the beats' shapes, beside a narrow one on the whole window, for rhythm.
# Sized for 50 columns a second. For a raw signal at 100 Hz, double excerpt and stem_stride.
name: shape_rhythm
shape_width: 96
rhythm_width: 48
excerpt: 128
stem_stride: 1
dropout: 0.2

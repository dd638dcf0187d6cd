# The raw signal, as an image of one row. Use it with model=resnet1d.
name: none

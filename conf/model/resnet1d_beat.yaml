# Sized for one beat.
defaults: [resnet1d]
width: 32
depth: 3
halvings: 2

# Sized for 30 s of one lead.
defaults: [resnet1d]
width: 48
depth: 6
halvings: 4

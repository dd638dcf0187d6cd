name: alexnet
pretrained: true
features: [] # beside the image: rr, shape

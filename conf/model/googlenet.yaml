name: googlenet
pretrained: true
features: [] # beside the image: rr, shape

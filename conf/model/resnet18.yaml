name: resnet18
pretrained: true
features: [] # beside the image: rr, shape

name: vgg19
pretrained: true
features: [] # beside the image: rr, shape

name: small_cnn
pretrained: false
features: [] # beside the image: rr, shape

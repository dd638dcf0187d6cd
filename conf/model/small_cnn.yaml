name: small_cnn
pretrained: false

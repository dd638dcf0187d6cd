name: googlenet
pretrained: true

name: alexnet
pretrained: true

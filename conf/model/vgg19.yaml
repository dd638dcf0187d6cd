name: vgg19
pretrained: true

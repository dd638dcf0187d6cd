name: resnet18
pretrained: true

name: ??? # any model of timm, such as model.name=efficientnet_b0
pretrained: true

name: sgd
weight_decay: 1e-4

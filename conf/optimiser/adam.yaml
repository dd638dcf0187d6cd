name: adam
weight_decay: 0 # Adam adds it to the gradient, where 0.05 would be far too strong

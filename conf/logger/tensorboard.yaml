# TensorBoard as well as CSV.
name: tensorboard

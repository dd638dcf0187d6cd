# What `ecgtf tune` searches unless --space names another file. A line holds an option of `ecgtf train`, and a range
# or a list of choices. A group is searched in the same way: `transform: [stft, cwt, slt]`.
optimiser.lr: {low: 1e-4, high: 1e-2, log: true}
optimiser.weight_decay: {low: 1e-3, high: 0.3, log: true}
optimiser.label_smoothing: [0, 0.05, 0.1]

name: default
cutoff: 0.67 # hertz; baseline wander lies below

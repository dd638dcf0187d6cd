# @package _global_
# The published image reaches 90 Hz, so the bands must too.
denoise: {edges: [0.5, 2.5, 5, 10, 20, 40, 90]}

# @package _global_
# Singhal, section 5.7: each scattering frame is a row, and the rows are split at random.
protocol: {split_frames: true}

# @package _global_
protocol: {folds: 10}

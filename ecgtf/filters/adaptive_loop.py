"""The sample-by-sample LMS recursion. It has its own file so that numba is imported only when it runs."""

import numpy as np

from ecgtf.jit import compiled


@compiled
def predict(target: np.ndarray, source: np.ndarray, steps: np.ndarray, weights: np.ndarray, out: np.ndarray) -> None:
    """Predict `target[n]` from `source[n : n + taps]` into `out`, moving `weights` by `steps[n]` down the error."""
    for n in range(len(target)):
        estimate = 0.0
        for tap in range(len(weights)):
            estimate += weights[tap] * source[n + tap]
        out[n] = estimate
        correction = steps[n] * (target[n] - estimate)
        for tap in range(len(weights)):
            weights[tap] += correction * source[n + tap]

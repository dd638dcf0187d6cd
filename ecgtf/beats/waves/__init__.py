"""P, Q, S and T waves, and the intervals between them."""

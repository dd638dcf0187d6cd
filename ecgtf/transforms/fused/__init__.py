"""The engine's plan run by one numba kernel: the fast path for float32 on the CPU, when no gradient is needed."""

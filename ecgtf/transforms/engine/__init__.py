"""Evaluating a bank of kernels quickly and exactly."""

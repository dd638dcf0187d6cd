"""Metrics, intervals, the audit and comparisons, as numbers."""

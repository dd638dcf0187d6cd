"""Filters and denoisers."""

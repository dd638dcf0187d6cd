"""Dividing windows into training, validation and test sets."""

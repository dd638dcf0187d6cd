"""Wavelet denoisers and their thresholds."""

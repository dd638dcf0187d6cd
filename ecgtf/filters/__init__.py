"""Filters and denoisers, on NumPy arrays."""

from ecgtf.filters.denoisers import DENOISERS, denoise, denoiser_options

__all__ = ["DENOISERS", "denoise", "denoiser_options"]

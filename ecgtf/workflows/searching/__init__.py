"""Grids and Bayesian searches over an experiment's options."""

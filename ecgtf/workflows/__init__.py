"""A file for each command: arguments and Hydra in, one call out."""

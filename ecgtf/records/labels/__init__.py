"""A user's table of recordings, labels and patients."""

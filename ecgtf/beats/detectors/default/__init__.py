"""The default detector, which also runs on a live signal."""

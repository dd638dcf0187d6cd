"""Hand-made features of beats and windows."""

"""Trained models: their files, and using them to predict, embed and export."""

"""Tasks, windows, splits, augmentation and batches."""

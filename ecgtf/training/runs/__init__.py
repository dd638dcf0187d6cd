"""Run folders: naming and claiming one, writing its results, and opening it again."""

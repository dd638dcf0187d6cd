"""The steps of the bundled models, which know their classes by name."""

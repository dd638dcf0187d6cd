"""Fitting models: the LightningModule, experiments and run folders."""

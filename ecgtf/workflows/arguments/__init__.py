"""The arguments of the commands whose workflow is slow to import, so that `--help` need not wait for it."""

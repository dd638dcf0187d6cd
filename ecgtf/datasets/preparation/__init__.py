"""From recordings on disk to cached windows."""

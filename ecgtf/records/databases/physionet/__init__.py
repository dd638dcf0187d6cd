"""PhysioNet's databases, a file each, with their records, patients, labels and quirks."""

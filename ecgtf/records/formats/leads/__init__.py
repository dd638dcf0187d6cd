"""From a file's channels to the leads of a record: their names, which to read, and their unit."""

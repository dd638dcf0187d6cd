"""The file formats that people have. `ecgtf.records.read_record` is their one entry point."""

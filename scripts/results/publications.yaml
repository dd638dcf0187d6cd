# The runs that docs/publications.md needs beside the systems of rows.yaml.
runs: {}

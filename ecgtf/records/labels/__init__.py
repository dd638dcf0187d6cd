"""A user's table of recordings, labels and patients."""

from ecgtf.records.labels.encoded import NO_LABEL
from ecgtf.records.labels.metadata import parse_quantity
from ecgtf.records.labels.several import SEPARATOR
from ecgtf.records.labels.table import COLUMNS, read_label_table

__all__ = ["COLUMNS", "NO_LABEL", "SEPARATOR", "parse_quantity", "read_label_table"]

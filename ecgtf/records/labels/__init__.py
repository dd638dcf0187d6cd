"""A user's table of recordings, labels and patients."""

from ecgtf.records.labels.several import SEPARATOR
from ecgtf.records.labels.table import read_label_table

__all__ = ["SEPARATOR", "read_label_table"]

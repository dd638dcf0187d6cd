"""A user's table of recordings, labels and patients."""

from typing import TYPE_CHECKING

from ecgtf.lazy import lazy_exports

if TYPE_CHECKING:
    from ecgtf.records.labels.encoded import NO_LABEL
    from ecgtf.records.labels.metadata import parse_quantity
    from ecgtf.records.labels.several import SEPARATOR
    from ecgtf.records.labels.table import COLUMNS, read_label_table

__all__ = ["COLUMNS", "NO_LABEL", "SEPARATOR", "parse_quantity", "read_label_table"]

# The databases need this package's vocabulary, and must not wait for pandas.
__getattr__ = lazy_exports(
    __name__,
    {
        "encoded": ["NO_LABEL"],
        "metadata": ["parse_quantity"],
        "several": ["SEPARATOR"],
        "table": ["COLUMNS", "read_label_table"],
    },
)

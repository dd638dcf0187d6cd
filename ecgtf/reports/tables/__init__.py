"""Tables that read alike in the report, as CSV and in LaTeX."""

from ecgtf.reports.tables.latex import as_latex
from ecgtf.reports.tables.table import Table

__all__ = ["Table", "as_latex"]

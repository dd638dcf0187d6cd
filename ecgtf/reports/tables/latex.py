"""Tables as LaTeX, in which users' text stays text."""

import re
import textwrap

from ecgtf.reports.tables.table import Table

_ROWS_ON_A_PAGE = 22
_SPECIAL = {letter: f"\\{letter}" for letter in "#$%&_{}"} | {
    "\\": r"\textbackslash{}",
    "^": r"\textasciicircum{}",
    "~": r"\textasciitilde{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "`": r"\textasciigrave{}",
    '"': r"\texttt{\char34}",
    "≤": r"$\leq$",
    "≥": r"$\geq$",
    # After the end of a row, these would be read as its options.
    "[": "{[}",
    "]": "{]}",
    "*": "{*}",
}


def escaped(text: str) -> str:
    r"""Text that LaTeX prints as it is.

    >>> print(escaped("50% of a_b & $x$"))
    50\% of a\_b \& \$x\$
    """
    plain = "".join(_SPECIAL.get(letter, letter if letter.isprintable() else " ") for letter in text)
    return re.sub(r"([-',])(?=\1)", r"\1{}", plain)  # pairs of these would be joined


def as_latex(table: Table, label: str) -> str:
    """A `table` environment that needs no package; or, if it is too long for a page, a `longtable`."""
    shown = table.shown()
    is_wide = len(table.headers) > 5
    is_wordy = max((len(row[0][0]) for row in shown), default=0) > 24
    columns = (f"p{{{0.18 if is_wide else 0.35}\\linewidth}}" if is_wordy else "l") + "r" * (len(table.headers) - 1)
    caption = f"\\caption{{{escaped(f'{table.title}. {table.caption}')}}}\\label{{tab:{label}}}"
    headers = [
        escaped(table.headers[0]),
        *(_stacked(*textwrap.wrap(header, 14, break_long_words=False)) for header in table.headers[1:]),
    ]
    head = ["\\hline", " & ".join(headers) + " \\\\", "\\hline"]
    body = [
        " & ".join(["\\raggedright " * is_wordy + escaped(name), *(_stacked(*cell) for cell in cells)]) + " \\\\"
        for (name, _), *cells in shown
    ]
    size = "\\scriptsize" if is_wide else "\\small"
    size += "\\setlength{\\tabcolsep}{3pt}\\renewcommand{\\arraystretch}{1.2}"
    if len(body) > _ROWS_ON_A_PAGE:
        start = ["% Needs \\usepackage{longtable}.", "{" + size, f"\\begin{{longtable}}{{{columns}}}", caption + "\\\\"]
        lines = [*start, *head, "\\endfirsthead", *head, "\\endhead", *body, "\\hline", "\\end{longtable}}"]
    else:
        start = ["\\begin{table}", "\\centering" + size, caption + "\\smallskip", f"\\begin{{tabular}}{{{columns}}}"]
        lines = [*start, *head, *body, "\\hline", "\\end{tabular}", "\\end{table}"]
    return "\n".join(lines) + "\n"


def _stacked(*texts: str) -> str:
    """One line over another, which keeps a table of intervals within the page."""
    lines = [re.sub(r"(?<!\S)-(?=\d)", "$-$", escaped(text)) for text in texts if text]
    joined = "\\\\".join(lines)
    return f"\\begin{{tabular}}[t]{{@{{}}r@{{}}}}{joined}\\end{{tabular}}" if lines[1:] else joined

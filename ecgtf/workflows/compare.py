"""`ecgtf compare`: finished runs side by side."""

import argparse

from ecgtf.files import write_csv
from ecgtf.reports.console import print_comparison
from ecgtf.workflows.common.comparing import compare_as_asked
from ecgtf.workflows.common.overwriting import COMPARISON, check_outputs
from ecgtf.workflows.common.pictures import picture_like, save_picture


def run(args: argparse.Namespace) -> int:
    """Print the comparison, and return the exit code."""
    if args.plot and args.plot.suffix.lower() not in (".svg", ".pdf", ".png"):
        raise ValueError(f"--plot must name a .svg, .pdf or .png file, not {args.plot}.")
    if len(args.outputs) > bool(args.plot):
        raise ValueError("--class chooses the one class that --plot draws. For several, use ecgtf paper.")
    check_outputs({args.csv: COMPARISON} if args.csv else {}, args.force)
    groups, table, notes = compare_as_asked(args)
    if args.plot:
        from ecgtf.reports.figures import compared_curves  # a table need not wait for Matplotlib
        from ecgtf.reports.figures.parts import text_as_text

        figure = compared_curves(groups, next(iter(args.outputs), None), args.seed)
        check_outputs({args.plot: picture_like(figure, "compare")}, args.force)
        with text_as_text(args.plot.suffix[1:].lower()):
            save_picture(figure, args.plot, "compare", dpi=200)
    if args.csv:
        write_csv(table, args.csv)
    print_comparison(table, notes)
    return 0

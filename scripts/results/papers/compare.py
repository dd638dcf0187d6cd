"""Repeat the publications' own comparisons, and print their tables.

    python scripts/results/papers/compare.py NAME ... [--keep]

Names may hold wildcards, as in "kaur-*". --keep stores the tables that docs/publications.md is built from.
"""

import argparse
import json
from dataclasses import asdict
from fnmatch import fnmatch
from importlib import import_module
from pathlib import Path

from ecgtf.files import write_text

KEPT = Path(__file__).resolve().parents[3] / "docs" / "results" / "comparisons"
# Each is a function of its module, with underscores for the hyphens.
MODULES = {
    "detection": (
        *("detectors", "singhal-infants", "singhal-wavelets", "kaur-windows", "kaur-orders", "kaur-muscle"),
        *("benmalek-band", "amhia-filters"),
    ),
    "denoising": ("prashar-windows", "prashar-lowpass", "prashar-wavelets", "prashar-thresholds", "prashar-waves"),
    "classification": ("singhal-shortcut", "singhal-frames", "singhal-classifiers", "kaur-components"),
}
HOMES = {name: module for module, names in MODULES.items() for name in names}


def main() -> None:
    """Run the comparisons that the command line names."""
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("names", nargs="+", metavar="NAME", help=", ".join(HOMES))
    parser.add_argument("--keep", action="store_true", help="write each table to docs/results/comparisons/")
    args = parser.parse_args()
    for pattern in args.names:
        if not any(fnmatch(name, pattern) for name in HOMES):
            parser.error(f"no comparison is named {pattern}; there are {', '.join(HOMES)}")
    for name in dict.fromkeys(name for pattern in args.names for name in HOMES if fnmatch(name, pattern)):
        try:
            table = getattr(import_module(HOMES[name]), name.replace("-", "_"))()
        except (OSError, ImportError) as error:
            parser.exit(1, f"{name}: {error}\n")
        print(f"\n## {name}\n\n{table.markdown()}", flush=True)
        if args.keep:
            write_text(KEPT / f"{name}.json", json.dumps(asdict(table), ensure_ascii=False) + "\n")


if __name__ == "__main__":
    main()

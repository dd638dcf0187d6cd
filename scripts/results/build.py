"""Write docs/results.md, docs/publications.md and the model cards from the figures in docs/results/.

python scripts/results/build.py [--check]
"""

import argparse
import json
import sys

import numpy as np
from jinja2 import Environment, FileSystemLoader, StrictUndefined
from plan import DOCS, HERE, PROTOCOLS, ROWS, Job, all_jobs, system_job

from ecgtf.files import write_text

PAGES = ("results.md", "publications.md", "model-card.md", "cinc2017-card.md", "beats-card.md", "ecg12-card.md")


def percent(value: float, interval: list[float] | None = None) -> str:
    return f"{100 * value:.1f}" + (f" ({100 * interval[0]:.1f}–{100 * interval[1]:.1f})" if interval else "")


def score(figures: dict, name: str) -> str:
    return percent(figures[name], figures["intervals"][name])


def linked(job: Job, name: str) -> str:
    return f"[{score(job.figures(), name)}](results/{job.path.name})"


def class_score(figures: dict, label: str) -> str:
    return percent(figures["per_class"][label]["f1"], figures["intervals"]["per_class_f1"][label])


def system_rows() -> list[dict]:
    rows = []
    for system in ROWS["systems"]:
        jobs = [system_job(system, protocol) for protocol in PROTOCOLS]
        rows.append(system | {"patient": jobs[1].figures(), "jobs": jobs})
    return rows


def difference(row: dict, sign: int = 1) -> str:
    """A paired difference in points, with its interval; `sign=-1` turns it round."""
    low, high = sorted(100 * sign * row[key] for key in ("difference_low", "difference_high"))
    return f"{100 * sign * row['difference']:+.1f} ({low:+.1f} to {high:+.1f})"


def most_s_beats(figures: dict) -> dict:
    """The record with most S beats, its share of them, the share found, and F1 for S over the other records."""
    counts = {name: np.array([c["found"], c["missed"], c["false"]]) for name, c in figures["s_by_record"].items()}
    record = max(counts, key=lambda name: counts[name][:2].sum())
    own, total = counts[record], sum(counts.values())
    found, missed, false = total - own
    return {
        "record": record,
        "share": own[:2].sum() / total[:2].sum(),
        "sensitivity": own[0] / own[:2].sum(),
        "f1_without": 2 * found / (2 * found + missed + false),
    }


def comparison(name: str) -> dict:
    """A table that papers/compare.py kept: its `subset` in words, `columns`, and `rows` by their first cell."""
    return json.loads((DOCS / "results" / "comparisons" / f"{name}.json").read_text(encoding="utf-8"))


def render(page: str) -> str:
    environment = Environment(
        loader=FileSystemLoader(HERE), undefined=StrictUndefined, trim_blocks=True, keep_trailing_newline=True
    )
    return environment.get_template(f"{page}.j2").render(
        jobs=all_jobs(),
        runs={name: job.figures() for name, job in all_jobs().items()},
        systems=system_rows(),
        comparison=comparison,
        figures=lambda name: Job(name, "").figures(),
        images={name: Job(f"images-{name}", "").figures() for name in ("cinc2017", "ptbxl")},
        **{function.__name__: function for function in (percent, score, linked, class_score, difference, most_s_beats)},
    )


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--check", action="store_true", help="fail if a page is out of date, and write nothing")
    check = parser.parse_args().check
    if absent := [name for name, job in all_jobs().items() if not job.path.is_file()]:
        print(f"Figures are missing: run python scripts/results/measure.py {' '.join(absent)}", file=sys.stderr)
        return 1
    for page in PAGES:
        if not check:
            write_text(DOCS / page, render(page))
        elif (DOCS / page).read_text(encoding="utf-8") != render(page):
            print(f"docs/{page} is out of date: run python scripts/results/build.py", file=sys.stderr)
            return 1
    return 0


if __name__ == "__main__":
    sys.exit(main())

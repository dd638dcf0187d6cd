"""The help of `ecgtf train`. Hydra reads the arguments themselves, but takes seconds to start."""

import argparse
import shutil
import textwrap
from collections import defaultdict
from pathlib import Path

from ecgtf.files import checkout_dir

CONF_DIR = (checkout_dir() or Path(__file__).resolve().parents[2]) / "conf"
_CHOSEN_BY_ECGTF = ("published", "hydra")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the arguments that most runs need."""
    add = parser.add_argument
    add(
        "overrides",
        nargs="*",
        metavar="OVERRIDE",
        help="experiment=NAME, and any GROUP=MEMBER, KEY=VALUE or +NEW_KEY=VALUE; paths and names are taken as typed",
    )
    add("--multirun", "-m", action="store_true", help="train each combination of values such as seed=0,1,2")
    add("--config-dir", "-cd", type=Path, metavar="FOLDER", help="a folder with your own experiment/ or other groups")
    add("--cfg", metavar="job", help="print the experiment's options, and train nothing")
    add("--hydra-help", action="store_true", help="show Hydra's other flags")


def list_groups(config_dir: Path | None) -> str:
    """Each group of the configuration with its members, the experiments first."""
    groups: dict[str, set[str]] = defaultdict(set, experiment=set())
    for folder in filter(None, (CONF_DIR, config_dir)):
        for file in sorted(folder.glob("*/*.yaml")):
            if file.parent.name not in _CHOSEN_BY_ECGTF:
                groups[file.parent.name].add(file.stem)
    width = max(shutil.get_terminal_size().columns - 2, 40)
    lines = [
        textwrap.fill(", ".join(sorted(members)), width, initial_indent=f"  {group:<12} ", subsequent_indent=" " * 15)
        for group, members in groups.items()
    ]
    return "\n".join(["groups and their members:", *lines])

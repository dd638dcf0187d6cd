"""Damage sample recordings at random, and list what makes the reader crash, hang or give an unclear error. Unix only.

python scripts/checks/fuzz_readers.py SAMPLE... [--seconds 60] [--seed 0] [--keep fuzz]

Give small samples. A WFDB file is damaged while the other files of its record stay whole, and a file named
labels* is read as a label table of its folder. Each case runs in a process of its own, under a cap on memory and CPU
time. The exit code is 1 if anything was found.
"""

import argparse
import logging
import os
import random
import re
import resource
import shutil
import signal
import sys
import tempfile
import traceback
import warnings
from collections import Counter
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

from ecgtf.records import count_recordings, read_record
from ecgtf.records.formats.wfdb_io import read_annotations
from ecgtf.records.labels import read_label_table

MEMORY_BYTES, CPU_SECONDS = 4 << 30, 8
TOKENS = [b"", b"0", b"-1", b"1e308", b"1e-320", b"nan", b"9" * 30, b"9" * 5000, b"2147483647", "²".encode()]
SIGNS = [b"\n", b",", b";", b"\t", b'"', b" " * 3000, b"[", b"<", b"-", b":", b"\0", b"\xff\xff\xff\x7f", b"\xff" * 4]
OPTIONS: list[dict[str, Any]] = [{}, {}, {}, {"lead": "II"}, {"lead": 1}, {"lead_names": "standard"}, {"row": 1}]


def damage(content: bytes, rng: random.Random) -> bytes:
    """A few changes, mostly near the start, where formats keep their structure."""
    for _ in range(rng.choice([1, 1, 2, 5])):
        at = rng.randrange(1 + min(len(content), rng.choice([60, 600, 6000, len(content)])))
        sign, span = rng.choice([*SIGNS, rng.randbytes(1)]), rng.choice([1, 8, 300])
        start, rest = content[:at], content[at:]
        content = start + rng.choice(
            [
                sign + rest[len(sign) :],
                sign + rest[len(sign) :],
                sign + rest,
                re.sub(rb"\d[\d.]*", rng.choice(TOKENS), rest, count=rng.choice([1, 1, 1, 50])),
                re.sub(rb"\d[\d.]*", rng.choice(TOKENS), rest, count=1),
                rest[span:],
                rest[:span] * rng.choice([1, 2, 200]) + rest[: rng.choice([0, len(rest)])],
            ]
        )
    return content


def read(path: Path, folder: Path, options: dict[str, Any]) -> None:
    """As the commands would. `folder` holds the recordings that a label table names."""
    if path.name.startswith("labels"):
        read_label_table(path, folder)
    elif path.suffix == ".atr":
        read_annotations(path)
    else:
        count = count_recordings(path)
        options = {"row": count and count - 1, **options}
        read_record(path, **options)


def attempt(path: Path, folder: Path, options: dict[str, Any]) -> str:
    """The kind of failure, or "" if the file was read or was refused in the package's own words."""
    try:
        read(path, folder, options)
    except OSError:
        return ""
    except Exception as error:
        # The readers put the file's name before a message, so the first error is the one to judge.
        raiser = traceback.extract_tb(error.__traceback__)[-1].name
        is_wrapped = raiser in ("read_record", "read_label_table") and error.__context__
        frames = traceback.extract_tb((error.__context__ if is_wrapped else error).__traceback__)
        own = [frame for frame in frames if f"ecgtf{os.sep}records" in frame.filename][-1]
        if not (isinstance(error, ValueError) and own is frames[-1] and own.line.startswith("raise")):
            return f"{type(error).__name__} at {Path(own.filename).name}:{own.lineno}"
    return ""


def in_a_process(call: Callable[[], str]) -> str:
    reading, writing = os.pipe()
    if not (child := os.fork()):
        try:
            resource.setrlimit(resource.RLIMIT_AS, (MEMORY_BYTES, MEMORY_BYTES))
            signal.setitimer(signal.ITIMER_PROF, CPU_SECONDS)
            os.write(writing, call().encode())
        finally:
            os._exit(0)
    os.close(writing)
    with os.fdopen(reading) as pipe:
        result = pipe.read()
    if (code := os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])) < 0:
        return "no end in sight" if -code == signal.SIGPROF else f"killed by {signal.Signals(-code).name}"
    return result


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("samples", nargs="+", type=Path, metavar="SAMPLE")
    parser.add_argument("--seconds", type=float, default=60, help="CPU time to spend")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--keep", type=Path, default=Path("fuzz"), help="the folder for one case of each failure")
    args = parser.parse_args()
    logging.disable()
    warnings.simplefilter("ignore")
    for sample in args.samples:  # imports each library once, and not in every process
        with suppress(ValueError):
            read(sample, sample.parent, {})
    rng, found, cases = random.Random(args.seed), Counter(), 0
    while sum(os.times()[:4]) < args.seconds:
        sample, cases = rng.choice(args.samples), cases + 1
        options = {"fs": rng.choice([None, 250]), **rng.choice(OPTIONS)}
        with tempfile.TemporaryDirectory() as scratch:
            for file in sample.parent.iterdir():
                if file.stem == sample.stem and file.is_file():
                    shutil.copyfile(file, Path(scratch, file.name))
            path = Path(scratch, sample.name)
            path.write_bytes(damage(sample.read_bytes(), rng))
            if failure := in_a_process(partial(attempt, path, sample.parent, options)):
                found[failure, sample.suffix] += 1
                if found[failure, sample.suffix] == 1:
                    shutil.copytree(scratch, args.keep / str(cases), dirs_exist_ok=True)
                    print(f"{failure}: {args.keep / str(cases) / sample.name}, {options}", flush=True)
    print(f"{cases:,} cases, {found.total():,} failures of {len(found)} kinds.")
    return int(bool(found))


if __name__ == "__main__":
    sys.exit(main())

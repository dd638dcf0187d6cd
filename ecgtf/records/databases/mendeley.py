"""Pławiak's 1,000 ten-second fragments of mitdb, stored as `MLII/<number> <class>/<record>m (<n>).mat`."""

from pathlib import Path

import numpy as np

from ecgtf.records.record import Record

FRAGMENTS = 1000
FS = 360.0
BASELINE, GAIN = 1024, 200


def list_fragments(folder: Path) -> list[str]:
    return sorted(path.relative_to(folder).with_suffix("").as_posix() for path in folder.glob("MLII/*/[0-9]*.mat"))


def fragment_class(fragment: str) -> str:
    """`MLII/4 AFIB/201m (0)` is AFIB."""
    return fragment.split("/")[-2].split(" ", 1)[-1]


def read_fragment(path: str | Path) -> Record:
    from scipy.io import loadmat

    try:
        counts = loadmat(path, variable_names=["val"])["val"]
    except FileNotFoundError:
        raise
    except Exception as error:
        raise ValueError(f"{path} is truncated or not a Mendeley fragment. Delete it and download again.") from error
    # Not "MLII": three of the fragments are lead V1.
    return Record((counts.astype(np.float64).reshape(1, -1) - BASELINE) / GAIN, FS, ["ECG"], "mV", Path(path).stem)

"""Pławiak's 1,000 ten-second fragments of mitdb, stored as `MLII/<number> <class>/<record>m (<n>).mat`."""

from pathlib import Path

import numpy as np

from ecgtf.records.databases.base import RHYTHM_LABELLINGS, Database, Recording
from ecgtf.records.databases.physionet.mitdb import Mitdb
from ecgtf.records.record import Record

FRAGMENTS = 1000
FS = 360.0
BASELINE, GAIN = 1024, 200


class Mendeley(Database):
    """One lead at 360 Hz, in 17 classes. Every fragment is cut from the mitdb record that starts its name.

    Args:
        archive: The publisher's zip, downloaded by hand, for `fetch` to unpack.
    """

    name, version, credit = "mendeley", "3", "Pławiak 2017"
    labellings = ("mendeley17",)

    def __init__(self, archive: str | Path | None = None) -> None:
        self.archive = Path(archive) if archive else None
        self.size = FRAGMENTS

    def recordings(self, folder: Path, labelling: str) -> list[Recording]:
        """The fragments present, each labelled with its folder's class, such as "NSR"."""
        is_labelled = labelling in (*self.labellings, *RHYTHM_LABELLINGS)
        paths = {path.relative_to(folder).with_suffix("").as_posix(): path for path in folder.glob("MLII/*/[0-9]*.mat")}
        return [
            Recording(name, path, Mitdb().patient(path.name[:3]), (fragment_class(name),) if is_labelled else ())
            for name, path in sorted(paths.items())
        ]

    def read(self, recording: Recording) -> Record:
        """The fragment, (1, 3600) in mV."""
        return read_fragment(recording.path)

    def origin(self, recording: Recording) -> tuple[str, str]:
        """The mitdb record that holds the fragment."""
        return "mitdb", recording.path.name[:3]

    def fetch(self, folder: Path) -> None:
        """Unpack the fragments that `folder` lacks, downloading the zip unless it is at hand."""
        self._unpack(folder, verify=False)

    def verify(self, folder: Path) -> None:
        """Like `fetch`, and also replace the fragments that differ from those in the zip."""
        self._unpack(folder, verify=True)

    def where_to_get(self) -> str:
        """The page that offers the zip."""
        return "the zip from https://data.mendeley.com/datasets/7dybx7wyfn/3"

    def _unpack(self, folder: Path, verify: bool) -> None:
        from ecgtf.records.databases.mendeley_archive import fetch_fragments  # requests is slow to import

        fetch_fragments(folder, self.archive, verify)


def fragment_class(fragment: str) -> str:
    """`MLII/4 AFIB/201m (0)` is AFIB."""
    return fragment.split("/")[-2].split(" ", 1)[-1]


def read_fragment(path: str | Path) -> Record:
    """One fragment's `.mat` file, as (1, samples) in mV at 360 Hz."""
    from scipy.io import loadmat

    try:
        counts = loadmat(path, variable_names=["val"])["val"]
    except FileNotFoundError:
        raise
    except Exception as error:
        raise ValueError(f"{path} is truncated or not a Mendeley fragment. Delete it and download again.") from error
    # Not "MLII": three of the fragments are lead V1.
    return Record((counts.astype(np.float64).reshape(1, -1) - BASELINE) / GAIN, FS, ["ECG"], "mV", Path(path).stem)

"""Saving a recording while it is made."""

from pathlib import Path

import numpy as np

from ecgtf.records.formats.channels import Request

SUFFIXES = (".csv", ".txt", ".log")


class LiveFile:
    """Text that `read_record` reads with its rate. It grows by whole lines, so it is valid however the program ends.

    `path` must not exist. `fs` in hertz and `unit` go into the header.
    """

    def __init__(self, path: Path, fs: float, unit: str | None = None) -> None:
        Request(path.name, fs, unit)  # refuses what reading the file back would refuse
        if path.suffix.lower() not in SUFFIXES:
            raise ValueError(f"--save writes text, so its name must end in {', '.join(SUFFIXES)}, not {path.name!r}.")
        path.parent.mkdir(parents=True, exist_ok=True)
        try:
            self._file = path.open("xb", buffering=0)
        except FileExistsError:
            raise FileExistsError(f"{path} exists, and is never overwritten. Give --save another name.") from None
        self.path, self._fs, self.samples = path, fs, 0
        self._header = f"Sampling rate: {fs:.12g} Hz\ntime (s),ECG{f' ({unit})' if unit else ''}\n"

    def append(self, samples: np.ndarray) -> None:
        """Write the next (samples,), a line each, with its time in seconds."""
        if not len(samples):
            return
        rows = (f"{index / self._fs:.6f},{value:.15g}\n" for index, value in enumerate(samples.tolist(), self.samples))
        data, whole = (("" if self.samples else self._header) + "".join(rows)).encode(), self._file.tell()
        try:
            while data:
                data = data[self._file.write(data) :]
        except OSError as error:
            self._file.truncate(whole)  # half a line would read back as a wrong number
            error.filename = str(self.path)
            raise
        self.samples += len(samples)

    def close(self) -> None:
        """Close the file, and remove it if it holds no sample."""
        self._file.close()
        if not self.samples:
            self.path.unlink(missing_ok=True)

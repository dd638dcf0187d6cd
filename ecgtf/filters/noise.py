"""Add noise of a known kind and strength, for the benchmark and for training."""

from collections.abc import Sequence
from fractions import Fraction
from pathlib import Path
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.signal import resample_poly

from ecgtf.files import data_dir
from ecgtf.filters.linear import MAINS_HZ
from ecgtf.records.formats.wfdb_io import read_wfdb

RECORDED_KINDS = ("bw", "ma", "em")
NOISE_KINDS = ("white", "mains", *RECORDED_KINDS)

MAINS_DRIFT_HZ = 0.1


class NoiseMixer:
    """Draw white noise, mains hum, or nstdb's baseline wander, muscle and electrode noise.

    Args:
        fs: The sampling rate in hertz.
        kinds: Any of "white", "mains", and nstdb's "bw" (baseline wander), "ma" (muscle) and "em" (electrode motion).
        part: "train" uses the first half of each nstdb recording and "test" the second, so nothing tuned on one has
            seen the other.
        root: The data folder that holds `nstdb`.

    Example:
        >>> x = np.sin(np.arange(1000) / 10)
        >>> noisy = NoiseMixer(250, ["white"], "train").add(x, snr_db=20, rng=np.random.default_rng(0))
        >>> round(float(x.std() / (noisy - x).std()))
        10
    """

    def __init__(
        self,
        fs: float,
        kinds: Sequence[str],
        part: Literal["train", "test"],
        root: Path | None = None,
    ) -> None:
        if not (np.isfinite(fs) and fs > 0):
            raise ValueError(f"fs must be a positive rate in hertz, not {fs}")
        if part not in ("train", "test"):
            raise ValueError(f"part must be 'train' or 'test', not {part!r}")
        self.fs = float(fs)
        self.kinds = (kinds,) if isinstance(kinds, str) else tuple(kinds)
        if not self.kinds or not set(self.kinds) <= set(NOISE_KINDS):
            raise ValueError(f"noise kinds must be among {', '.join(NOISE_KINDS)}, not {list(self.kinds)}")
        self._mains_hz = [hz for hz in MAINS_HZ if hz + MAINS_DRIFT_HZ < fs / 2]
        if "mains" in self.kinds and not self._mains_hz:
            raise ValueError(f"mains noise lies above Nyquist at {fs:g} Hz; leave that kind out")
        self._recordings = {
            kind: _load_half(kind, self.fs, part, root) for kind in self.kinds if kind in RECORDED_KINDS
        }

    def add(
        self, x: ArrayLike, snr_db: float, rng: np.random.Generator, kind: str | None = None
    ) -> NDArray[np.floating]:
        """Return (samples,): `x` plus noise whose variance is `snr_db` decibels below that of `x`.

        `kind=None` draws one of the mixer's kinds. Gaps stay gaps and float32 stays float32.
        """
        signal = np.asarray(x)
        if signal.ndim != 1:
            raise ValueError(f"noise is added to one lead at a time, not to shape {signal.shape}")
        if not np.isfinite(snr_db):
            raise ValueError(f"snr_db must be finite, not {snr_db}")
        if kind is None:
            kind = self.kinds[rng.integers(len(self.kinds))]
        noise = self.draw(kind, signal.size, rng)
        noisy: NDArray[np.floating] = signal.astype(np.float32 if signal.dtype == np.float32 else np.float64)
        present = np.isfinite(noisy)
        spread = noise[present].std() if present.any() else 0.0
        if spread > 0:
            scale = noisy[present].std() / spread * 10 ** (-snr_db / 20)
            noisy += scale * (noise - noise[present].mean())
        return noisy

    def draw(self, kind: str, n_samples: int, rng: np.random.Generator) -> NDArray[np.float64]:
        """Return (n_samples,) of unscaled noise. A recording that is too short is continued by mirroring it."""
        if kind not in self.kinds:
            raise ValueError(f"this mixer holds {', '.join(self.kinds)}, not {kind!r}")
        if kind == "white":
            return rng.standard_normal(n_samples)
        if kind == "mains":
            hz = rng.choice(self._mains_hz) + rng.uniform(-MAINS_DRIFT_HZ, MAINS_DRIFT_HZ)
            return np.sin(2 * np.pi * (hz * np.arange(n_samples) / self.fs + rng.random()))
        channels = self._recordings[kind]
        channel = channels[rng.integers(len(channels))]
        start = rng.integers(max(channel.size - n_samples, 0) + 1)
        stretch = channel[start : start + n_samples].astype(np.float64)
        return np.pad(stretch, (0, n_samples - stretch.size), mode="reflect")


def _load_half(kind: str, fs: float, part: str, root: Path | None) -> NDArray[np.float32]:
    path = Path(data_dir() if root is None else root) / "nstdb" / kind
    if not all(path.with_suffix(suffix).is_file() for suffix in (".hea", ".dat")):
        raise FileNotFoundError(
            f"noise {kind!r} needs nstdb, which is not in {path.parent}; run `ecgtf download nstdb`"
        )
    record = read_wfdb(path)
    # Split first, so that the resampling filter carries nothing across the border.
    half = np.array_split(record.signal, 2, axis=-1)[part == "test"]
    ratio = Fraction(fs / record.fs).limit_denominator(1000)
    resampled = resample_poly(half, ratio.numerator, ratio.denominator, axis=-1, padtype="mean")
    return np.asarray(resampled, dtype=np.float32)

"""The short-time Fourier transform at chosen frequencies."""

from ecgtf.transforms import checks
from ecgtf.transforms.base import FilterBank
from ecgtf.transforms.kernels import Hann, Row


class STFT(FilterBank):
    """A Hann-window spectrogram, (..., T) -> (..., F, frames or T) power. A unit sine gives 0.5.

    It equals `torch.stft` with a hop of one sample and zero padding, but is evaluated at `freqs`
    themselves and not interpolated from FFT bins.

    Args:
        fs: The sampling rate in hertz.
        freqs: The frequency of each row in hertz, in any order.
        window: The window's length in seconds, rounded to an even number of samples.
        frames: Average the power over this many equal spans of time.

    Examples:
        >>> import torch
        >>> STFT(100, [5, 10, 20], window=0.5, frames=50)(torch.randn(4, 1000)).shape
        torch.Size([4, 3, 50])
    """

    def __init__(self, fs: float, freqs: checks.Numbers, window: float = 1.0, frames: int | None = None) -> None:
        super().__init__(fs, freqs, frames)
        self.length = 2 * round(checks.positive("window", window) * self.fs / 2)
        if self.length < 4:
            raise ValueError(f"window={window:g} s is under four samples at fs={self.fs:g}: lengthen it")
        self.rows = tuple(Row((Hann(f / self.fs, self.length),)) for f in self.hertz)

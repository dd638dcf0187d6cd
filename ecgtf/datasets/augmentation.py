"""Random changes to training batches, as torch operations on whichever device the batch is on.

The host draws how many windows each change takes, and the device draws which. So nothing waits for the device, and
nothing is uploaded after the first batch.
"""

from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import torch
from torch import Tensor

from ecgtf.filters.noise import NOISE_KINDS, NoiseMixer

# Samples that an excerpt has before its window, for the interpolation between them.
MARGIN = 3
_PHASES = 128
_STRETCHES_PER_NOISE = 16
_SHARES = (
    *("stretch", "other_lead", "invert", "bandwidth", "noise", "new_rhythm"),
    *("lead_dropout", "time_mask", "frequency_mask", "no_ecg", "artefacts"),
)


@dataclass
class Augmentation:
    """How training windows are varied. The defaults change nothing.

    Attributes:
        shift_s: How far a window may move within its labelled stretch, in seconds.
        stretch: 0.2 plays a window up to 1.2 times faster or slower.
        other_lead: The chance that a single-lead model is given another lead of the recording.
        invert: The chance of reversing the polarity.
        gain: The largest factor of gain, up or down.
        bandwidth: The chance of a handheld device's narrower band.
        noise: The chance of added noise.
        noise_kinds: "white", "mains", and nstdb's recorded "bw", "ma" and "em".
        snr_db: The lowest and highest signal-to-noise ratio.
        new_rhythm: The chance that a normal or AF window's typical beat is replayed in a made-up rhythm, or that
            a beat comes from a made-up recording of a training patient's beats in a new order.
        lead_dropout: The chance that each lead is zeroed. One lead always stays.
        time_mask: The largest share of an image's columns that is blanked.
        frequency_mask: The largest share of an image's rows that is blanked.
        no_ecg: The chance that an unreadable window gives way to a made-up one: a signal that is no ECG, or an ECG
            that is buried in one or played at a rate that no human heart has.
        artefacts: The chance that a readable window gets a little of such a signal, or another human heart rate.
    """

    shift_s: float = 0.0
    stretch: float = 0.0
    other_lead: float = 0.0
    invert: float = 0.0
    gain: float = 1.0
    bandwidth: float = 0.0
    noise: float = 0.0
    noise_kinds: list[str] = field(default_factory=lambda: ["white"])
    snr_db: list[float] = field(default_factory=lambda: [6.0, 30.0])
    new_rhythm: float = 0.0
    lead_dropout: float = 0.0
    time_mask: float = 0.0
    frequency_mask: float = 0.0
    no_ecg: float = 0.0
    artefacts: float = 0.0

    def __post_init__(self) -> None:
        for key in _SHARES:
            if not 0 <= getattr(self, key) <= 1:
                raise ValueError(f"augment.{key} must lie between 0 and 1, not {getattr(self, key)}.")
        if self.shift_s < 0 or self.gain < 1 or len(self.snr_db) != 2:
            raise ValueError("augment needs shift_s of 0 or more, gain of 1 or more, and snr_db as [lowest, highest].")
        if self.noise and not (self.noise_kinds and set(self.noise_kinds) <= set(NOISE_KINDS)):
            raise ValueError(f"augment.noise_kinds must be among {', '.join(NOISE_KINDS)}, not {self.noise_kinds}.")


class _Dice:
    """Random numbers on a device, all following from one seed."""

    def __init__(self, seed: int, device: torch.device) -> None:
        self.host, self.device = np.random.default_rng(seed), device
        self.generator = torch.Generator("cpu" if device.type == "meta" else device).manual_seed(seed)

    def uniform(self, low: float, high: float, *shape: int) -> Tensor:
        return low + (high - low) * torch.rand(shape, generator=self.generator, device=self.device)

    def integers(self, bound: int, *shape: int) -> Tensor:
        return torch.randint(bound, shape, generator=self.generator, device=self.device)

    def rows(self, count: int, chance: float) -> Tensor | None:
        """The rows that something with this chance happens to, or None if there are none."""
        chosen = int(self.host.binomial(count, chance))
        return self.uniform(0, 1, count).argsort()[:chosen] if chosen else None


class Augmenter:
    """Applies an `Augmentation` to batches of windows of `length` samples at `fs` hertz.

    `root` is the folder that holds nstdb, for the recorded kinds of noise.
    """

    def __init__(self, settings: Augmentation, fs: float, length: int, root: Path | None = None) -> None:
        self.settings, self.fs, self.length, self.root = settings, fs, length, root
        lags = np.arange(1 - MARGIN, MARGIN + 1) - np.arange(_PHASES)[:, None] / _PHASES
        lanczos = np.sinc(lags) * np.sinc(lags / MARGIN)
        self._arrays = {"weights": lanczos / lanczos.sum(axis=1, keepdims=True), "time": np.arange(length)}
        self._arrays["hertz"] = np.fft.rfftfreq(2 * length, 1 / fs)
        if settings.noise:
            mixer, rng = NoiseMixer(fs, settings.noise_kinds, "train", root), np.random.default_rng(0)
            kinds = settings.noise_kinds * _STRETCHES_PER_NOISE
            self._arrays["noise"] = np.stack([mixer.draw(kind, length + round(150 * fs), rng) for kind in kinds])
        self._tensors: dict[tuple[str, torch.device], Tensor] = {}

    def __getstate__(self) -> dict[str, object]:
        return vars(self) | {"_tensors": {}}  # a loader's worker must not be sent a GPU's memory

    @property
    def excerpt_length(self) -> int:
        """Samples that a window must be read with, so that it can be played faster."""
        if not self.settings.stretch:
            return self.length
        return int(np.ceil(self.length * (1 + self.settings.stretch))) + 2 * MARGIN + 1

    def __call__(self, excerpts: Tensor, speed: Tensor, seed: int) -> Tensor:
        """Windows (batch, leads, length) from excerpts (batch, leads, excerpt_length) played at `speed` (batch,)."""
        settings, dice = self.settings, _Dice(seed, excerpts.device)
        x = self._play(excerpts, speed) if settings.stretch else excerpts
        for chance, change in ((settings.bandwidth, self._limit_band), (settings.noise, self._add_noise)):
            if (rows := dice.rows(len(x), chance)) is not None:
                x = x.index_copy(0, rows, change(x.index_select(0, rows), dice))
        if settings.invert or settings.gain > 1:
            sign = 1 - 2 * (dice.uniform(0, 1, len(x), 1, 1) < settings.invert).to(x.dtype)
            x = x * (sign * (dice.uniform(-1, 1, len(x), 1, 1) * float(np.log(settings.gain))).exp())
        if settings.lead_dropout:
            luck = dice.uniform(0, 1, *x.shape[:2], 1)
            x = x * ((luck >= settings.lead_dropout) | (luck == luck.amax(1, keepdim=True)))
        return x

    def _constant(self, name: str, like: Tensor) -> Tensor:
        if (name, like.device) not in self._tensors:
            self._tensors[name, like.device] = torch.tensor(self._arrays[name], dtype=torch.float32).to(like.device)
        return self._tensors[name, like.device]

    def _play(self, excerpts: Tensor, speed: Tensor) -> Tensor:
        """Lanczos interpolation, which keeps the top of the band that a straight line would lose."""
        batch, leads, samples = excerpts.shape
        position = (speed[:, None] * self._constant("time", excerpts) * _PHASES).round().long()
        weights = self._constant("weights", excerpts).index_select(0, (position & (_PHASES - 1)).flatten())
        lead_starts = torch.arange(0, excerpts.numel(), samples, device=excerpts.device).reshape(batch, leads, 1)
        first_taps = (lead_starts + (position // _PHASES + 1)[:, None]).flatten()
        taps = excerpts.flatten().unfold(0, 2 * MARGIN, 1).index_select(0, first_taps)
        return (taps.reshape(batch, leads, self.length, -1) * weights.reshape(batch, 1, self.length, -1)).sum(-1)

    def _limit_band(self, x: Tensor, dice: _Dice) -> Tensor:
        """The response of a handheld device: a high-pass at 0.3–2 Hz and a low-pass at 15–45 Hz."""
        hertz = self._constant("hertz", x)
        low, high = dice.uniform(0.3, 2.0, len(x), 1, 1), dice.uniform(15, 45, len(x), 1, 1)
        response = hertz**2 / (hertz**2 + low**2) / (1 + (hertz / high) ** 6)
        mirrored = torch.cat([x, x.flip(-1)], dim=-1)
        return torch.fft.irfft(torch.fft.rfft(mirrored) * response)[..., : self.length]

    def _add_noise(self, x: Tensor, dice: _Dice) -> Tensor:
        bank, (batch, leads, _) = self._constant("noise", x), x.shape
        starts = dice.integers(len(bank), batch, 1) * bank.shape[1]
        starts = starts + dice.integers(bank.shape[1] - self.length, batch, leads)
        noise = bank.flatten().unfold(0, self.length, 1).index_select(0, starts.flatten()).reshape(x.shape)
        noise = noise - noise.mean(-1, keepdim=True)
        snr_db = dice.uniform(min(self.settings.snr_db), max(self.settings.snr_db), batch, 1, 1)
        ratio = x.std(-1, keepdim=True) / noise.std(-1, keepdim=True).clamp_min(1e-12)
        return x + noise * ratio * (snr_db * (-np.log(10) / 20)).exp()

    def mask(self, images: Tensor, seed: int) -> Tensor:
        """Blank a stretch of time and a band of each image (batch, channels, rows, columns), as SpecAugment does."""
        dice = _Dice(seed + 1, images.device)
        for axis, largest in ((3, self.settings.time_mask), (2, self.settings.frequency_mask)):
            if largest and images.shape[axis] > 1:
                width = dice.uniform(0, largest, len(images), 1)
                start = dice.uniform(0, 1, len(images), 1) * (1 - width)
                centres = (torch.arange(images.shape[axis], device=images.device) + 0.5) / images.shape[axis]
                kept = (centres < start) | (centres >= start + width)
                images = images * (kept[:, None, None, :] if axis == 3 else kept[:, None, :, None])
        return images

"""P and T waves. Times are in seconds at 60 beats a minute; they were chosen on ludb's odd-numbered records."""

import numpy as np

from ecgtf.beats.checks import Indices, Signal
from ecgtf.beats.waves.humps import Mask, outline, prominence, strongest, timing_prior
from ecgtf.beats.waves.windows import RATE, cosine, lags, neighbour_rows, rows_around, samples, smooth

_T_AFTER_R, _T_SPREAD = 0.3, 0.45
_P_BEFORE_QRS, _P_SPREAD = 0.105, 0.8
_OWN_WEIGHT = 0.4
_SMALLEST_SHARE_OF_QRS = 0.004
# Cosines: between two QRS complexes of one shape, and between a P wave and its neighbours' mean.
_SAME_SHAPE = 0.8
_P_AGREEMENT, _USUAL_P_AGREEMENT = 0.3, 0.65


class SlowWaves:
    """Searches the signal with its QRS complexes cut out. Each search returns (3, beats): onset, peak and offset."""

    def __init__(self, x: Signal, r: Indices, onset: Indices, offset: Indices) -> None:
        self.r, self.onset, self.offset = r, onset, offset
        self.x = _without_qrs(x, onset, offset)

        complexes = rows_around(x, r, lags(-0.08, 0.08))
        complexes -= complexes.mean(1, keepdims=True)
        self.smallest = _SMALLEST_SHARE_OF_QRS * np.ptp(complexes, axis=1)
        self.neighbours = neighbour_rows(len(r))
        self.real = self.neighbours >= 0
        self.alike = self.real & (cosine(complexes[:, None], complexes[self.neighbours]) > _SAME_SHAPE)

        rr = np.diff(r) / RATE
        self.rr_after = np.r_[rr, rr[-1] if len(rr) else 1.0]
        self.time_scale = np.sqrt(np.clip(self._usual(self.rr_after), 0.25, 1.4))

    def t_waves(self) -> Signal:
        """The most prominent hump after each QRS; NaN for a beat without one."""
        offsets = lags(0.04, 0.8)
        position = self.r[:, None] + offsets
        next_onset = np.r_[self.onset[1:], len(self.x)]
        inside = (position > self.offset[:, None] + samples(0.02)) & (position < next_onset[:, None] - samples(0.03))
        allowed = inside & (offsets < RATE * np.minimum(0.65 * self.rr_after, 0.6 * self.time_scale)[:, None])

        own = rows_around(smooth(self.x, 0.02), self.r, offsets)
        others = self._mean_of(self.alike, own, position < next_onset[:, None], default=own)
        humps = prominence(_OWN_WEIGHT * own + (1 - _OWN_WEIGHT) * others, inside, reach=0.12)
        qrs_excess = (self.offset - self.onset) / RATE - 0.1
        prior = timing_prior(offsets / RATE, _T_AFTER_R * self.time_scale + qrs_excess / 2, _T_SPREAD)
        column, height = strongest(humps, allowed, prior)

        wave = outline(self.x, self.r + offsets[column], np.sign(height), width=0.016, reach=0.2, share=0.43)
        return _confined(wave, np.abs(height) > self.smallest, self.offset, next_onset)

    def p_waves(self, t_waves: Signal) -> Signal:
        """The sharpest hump before each QRS; NaN unless its neighbours have one there too, as in AF they do not."""
        offsets = lags(-0.45, -0.04)
        position = self.r[:, None] + offsets
        t_end = np.fmin(t_waves[2], t_waves[1] + 0.1 * RATE * self.time_scale)
        earliest = np.r_[0, np.fmax(self.offset, t_end)[:-1]]
        allowed = (position > earliest[:, None]) & (position < self.onset[:, None] - samples(0.016))

        # Curvature, because a P wave often rides on the tail of a larger T wave.
        own = rows_around(0.15 * smooth(self.x, 0.01) - smooth(self.x, 0.02, derivative=2), self.r, offsets)
        others = self._mean_of(self.alike, own, allowed, default=self._mean_of(self.real, own, allowed, default=own))
        prior = timing_prior((self.onset[:, None] - position) / RATE, _P_BEFORE_QRS * self.time_scale, _P_SPREAD)
        column, height = strongest(_OWN_WEIGHT * own + (1 - _OWN_WEIGHT) * others, allowed, prior)

        near = allowed & (np.abs(offsets - offsets[column, None]) <= samples(0.08))
        agreement = cosine(own * near, others * near)
        recurs = (agreement > _P_AGREEMENT) & (self._usual(agreement) > _USUAL_P_AGREEMENT)
        wave = outline(self.x, self.r + offsets[column], np.sign(height), width=0.01, reach=0.1, share=0.5)
        return _confined(wave, recurs & (np.abs(height) > self.smallest), earliest, self.onset)

    def _usual(self, values: Signal) -> Signal:
        around = np.where(self.real, values[self.neighbours], np.nan)
        return np.nanmedian(np.column_stack([values, around]), 1)

    def _mean_of(self, chosen: Mask, rows: Signal, valid: Mask, default: Signal) -> Signal:
        """The mean of the `chosen` neighbours' valid samples, and `default` where there are none."""
        total, count = np.zeros_like(rows), np.zeros_like(rows)
        for beats, is_chosen in zip(self.neighbours.T, chosen.T, strict=True):
            counted = valid[beats] & is_chosen[:, None]
            total += rows[beats] * counted
            count += counted
        return np.where(count > 0, total / np.maximum(count, 1), default)


def _without_qrs(x: Signal, onset: Indices, offset: Indices) -> Signal:
    """Bridge each QRS with a line, and take away the baseline that runs through the PR segments."""
    time = np.arange(len(x))
    outside = np.searchsorted(onset, time) <= np.searchsorted(offset, time, side="right")
    outside[[0, -1]] = True
    level = smooth(x, 0.006).take(onset - samples(0.008), mode="clip")
    return np.interp(time, time[outside], x[outside]) - np.interp(time, onset, level)


def _confined(wave: Signal, present: Mask, first: np.ndarray, last: np.ndarray) -> Signal:
    wave[1] = np.clip(wave[1], first + 1, last - 1)
    return np.where(present, np.clip(wave, first, last), np.nan)

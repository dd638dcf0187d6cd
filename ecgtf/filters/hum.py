"""Find mains hum and subtract it, leaving a lead that has none untouched."""

import numpy as np
from scipy import fft, ndimage

from ecgtf.filters.checks import Array
from ecgtf.filters.linear import MAINS_HZ

HARMONICS = (1, 2, 3)
DRIFT = 0.01  # how far the mains may be from its nominal frequency
PROMINENCE = 40.0  # a line's power over the median within NEIGHBOURHOOD; noise alone reaches about 15
NEIGHBOURHOOD = 5.0  # Hz
TRACKING = 1.0  # seconds over which the hum's amplitude and phase are averaged, twice


def remove_hum(lead: Array, fs: float) -> Array:
    """Subtract each prominent line at 50 or 60 Hz and their harmonics, from a lead without baseline wander.

    `lead` is finite (samples,) at `fs` hertz, and the result has its shape and unit.
    """
    size = fft.next_fast_len(max(len(lead), round(20 * fs)), real=True)
    power = np.abs(fft.rfft(lead, size)) ** 2
    spacing = fs / size

    def bins(centre: float, reach: float) -> slice:
        return slice(round((centre - reach) / spacing), round((centre + reach) / spacing) + 1)

    for nominal in (mains * harmonic for mains in MAINS_HZ for harmonic in HARMONICS):
        if nominal < fs / 2:
            near = bins(nominal, DRIFT * nominal)
            peak = near.start + int(power[near].argmax())
            if power[peak] > PROMINENCE * np.median(power[bins(nominal, NEIGHBOURHOOD)]):
                lead = lead - _track(lead, fs, peak * spacing)
    return lead


def _track(lead: Array, fs: float, hertz: float) -> Array:
    """The local sinusoid at `hertz`. Dividing by the window's weight keeps it right up to the ends."""
    phase = (2 * np.pi * (np.arange(len(lead)) * (hertz / fs) % 1)).astype(np.float32)
    carriers = np.stack([np.cos(phase), np.sin(phase)])
    sums = np.vstack([carriers * lead, np.ones(len(lead))])
    for _ in range(2):
        sums = ndimage.uniform_filter1d(sums, round(TRACKING * fs) | 1, mode="constant")
    return 2 * (sums[:2] * carriers).sum(axis=0) / sums[2]

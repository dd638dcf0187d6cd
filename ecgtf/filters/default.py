"""The default denoiser: average what repeats from beat to beat, and keep whatever else stands above the noise.

1. A steep high-pass removes baseline wander, and mains hum is subtracted where there is any.
2. The noise is measured over time in each band of a stationary wavelet transform.
3. Each part of a beat is averaged with the like parts of its neighbours.
4. The average, and each beat's departure from it, pass through Wiener gains. An ectopic beat, a dropped beat or
   fibrillation is such a departure, and is kept as far as it exceeds the noise.

The constants were chosen on the tuning records of scripts/benchmarks/denoisers.py, with the training half of nstdb.
"""

import numpy as np
from scipy import fft, ndimage

from ecgtf.filters.checks import Array, check_frequency
from ecgtf.filters.hum import remove_hum
from ecgtf.filters.similar_beats import average_similar
from ecgtf.filters.wavelets.stationary import analyse, synthesise
from ecgtf.filters.wavelets.thresholds import DISTRIBUTIONS

CHUNK, OVERLAP, MARGIN = 180.0, 10.0, 2.0  # seconds; chunks bound the memory and follow a drifting mains
STEEPNESS = 16
END_LEVEL = 0.7  # seconds
NOISE_BLOCK = 0.25  # seconds
NOISE_BANDS_FROM = 20.0  # Hz; in lower bands the ECG hides the noise
WANDER_LEAK = 0.02  # noise variance in the 1 Hz band for each unit of the removed baseline's squared slope
PILOT_MARGIN, AVERAGE_MARGIN, DEPARTURE_MARGIN = 2.5, 2.0, 1.5  # times the noise variance, in the Wiener gains
DEPARTURE_SPAN = 0.3  # seconds
NOISE_TOLERANCE, WANDER_TOLERANCE = 30.0, 0.2
FAINT = 0.002  # noise of this variance, against the lead's, is halved
FAINT_BANDS_FROM = 10.0  # Hz
FLOOR = 1e-12


def beat_wiener(x: Array, fs: float, cutoff: float = 0.67) -> Array:
    """Remove wander below `cutoff` (the -3 dB point), mains hum, and broadband noise.

    `x` is finite (..., samples) at `fs` hertz, and the result has its shape and unit. `cutoff` is in hertz.
    """
    check_frequency("cutoff", cutoff, fs)
    length, chunk = x.shape[-1], max(round(CHUNK * fs), 1)
    overlap = round(max(OVERLAP, 6 / cutoff) * fs)
    cleaned = np.empty(x.shape)
    for row in np.ndindex(x.shape[:-1]):
        for start in range(0, length, chunk):
            first = max(start - overlap, 0)
            lead = x[row][first : start + chunk + overlap]
            centred = _highpass(lead - lead.mean(), fs, cutoff)
            scale = centred.std() or 1.0
            wander = (lead - lead.mean() - centred) / scale
            part = scale * _suppress_noise(remove_hum(centred / scale, fs), wander, fs)
            cleaned[row][start : start + chunk] = part[start - first :][:chunk]
    return cleaned


def _highpass(lead: Array, fs: float, cutoff: float) -> Array:
    """A Butterworth gain on the cosine transform. The ends are continued level: a mirrored beat would bend them."""
    margin = round(min(2 / cutoff * fs, len(lead)))
    size = fft.next_fast_len(len(lead) + 2 * margin, real=True)
    padded = np.pad(lead, (margin, size - len(lead) - margin), mode="mean", stat_length=round(END_LEVEL * fs) | 1)
    rise = (np.arange(size) * fs / (2 * size * cutoff)) ** STEEPNESS
    return fft.idct(fft.dct(padded) * rise / (rise + np.sqrt(2) - 1))[margin : margin + len(lead)]


def _suppress_noise(lead: Array, wander: Array, fs: float) -> np.ndarray:
    levels = max(round(np.log2(fs / 2) - 0.01), 1)
    centres = fs / 2 ** (np.arange(levels + 1) + 1.5)
    margin = max(round(MARGIN * fs), 4)
    inner = slice(margin, -margin)

    def padded(samples: np.ndarray) -> np.ndarray:
        return np.pad(samples.astype(np.float32), margin, mode="reflect")

    bands = analyse(padded(lead), levels)
    noise = _noise_variance(bands, centres, fs)
    pilot = synthesise(_wiener(bands, PILOT_MARGIN * noise, fs / centres))[inner]

    slope = np.diff(padded(wander), prepend=np.float32(wander[0])) * np.float32(fs)
    slope[0] = 0
    leak = WANDER_LEAK * ndimage.uniform_filter1d(slope**2, round(3 * fs) | 1).clip(0)
    per_hertz = noise[-1] * 2**levels / np.float32(fs)
    tolerance = NOISE_TOLERANCE * per_hertz + WANDER_TOLERANCE * leak + np.float32(FLOOR)
    average, share = average_similar(lead.astype(np.float32), pilot, tolerance[inner], fs)

    expected = _wiener(analyse(padded(average), levels), AVERAGE_MARGIN * noise * padded(share), fs / centres)
    all_noise = noise + leak * (centres.clip(1) ** -3).astype(np.float32)[:, None]
    spans = np.maximum(fs / centres, DEPARTURE_SPAN * fs)
    cleaned = expected + _wiener(bands - expected, DEPARTURE_MARGIN * all_noise, spans)
    # Faint noise is only thinned, so that a lead that is already clean changes little.
    upper = slice(np.count_nonzero(centres > FAINT_BANDS_FROM))
    cleaned[upper] += (bands[upper] - cleaned[upper]) * (FAINT / (FAINT + noise.sum(axis=0)))
    return synthesise(cleaned)[inner]


def _noise_variance(bands: np.ndarray, centres: Array, fs: float) -> np.ndarray:
    """Running medians in the upper bands, continued downwards as white noise from the quieter of the last two."""
    measured = max(int((centres > NOISE_BANDS_FROM).sum()), 1)
    length, block = bands.shape[1], max(round(NOISE_BLOCK * fs), 1)
    moduli = np.abs(bands[:measured, : length - length % block]).reshape(measured, -1, block)
    medians = np.sort(moduli)[..., block // 2]
    medians = ndimage.uniform_filter1d(ndimage.median_filter(medians, (1, 3)), 3)
    band_shares = 0.5 ** np.arange(1, len(bands) + 1, dtype=np.float32).clip(1, len(bands) - 1)[:, None]
    as_white = (DISTRIBUTIONS["gaussian"] * medians) ** 2 / band_shares[:measured]
    lower = np.tile(as_white[-2:].min(axis=0), (len(bands) - measured, 1))
    variance = np.repeat(np.vstack([as_white, lower]) * band_shares, block, axis=1)
    return np.pad(variance, [(0, 0), (0, length % block)], mode="edge")


def _wiener(bands: np.ndarray, noise: np.ndarray, spans: Array) -> np.ndarray:
    """Scale each band by the share of its power, over `spans` samples, that is not noise."""
    kept = np.empty_like(bands)
    for band, band_noise, span, out in zip(bands, noise, spans, kept, strict=True):
        power = ndimage.uniform_filter1d(band**2, int(span) | 1)
        np.multiply(band, 1 - band_noise / np.maximum(power, band_noise + np.float32(FLOOR)), out=out)
    return kept

"""Each beat's waves against those of the recording's typical beats, whatever the gain and the polarity."""

from functools import cached_property

import numpy as np

from ecgtf.beats.atrial import p_wave_basis
from ecgtf.datasets.features.beat_series import local_mean, local_quantile, local_template, most_alike, shifted
from ecgtf.datasets.features.beat_timing import Timing
from ecgtf.filters.resampling import cut

# Seconds around the R peak.
_P_WAVE, _QRS, _T_WAVE = (-0.28, -0.06), (-0.07, 0.09), (0.1, 0.36)
_WIDE_QRS, _WHOLE_BEAT = (-0.12, 0.16), (-0.3, 0.4)
# The beats in a template of the recording, and in one that follows changes of posture and rate.
_MANY, _FEW = 300, 16
_ALIKE = 12
_MAX_SHIFT_S = 0.024
_TINY = 1e-9


class Waves:
    """The beats of one lead, aligned on their QRS complexes, and which of them are typical.

    Args:
        x: One lead, in any unit and without gaps, (samples,).
        fs: Its sampling rate in Hz.
        peaks_s: The times of the R peaks in seconds, (beats,).
        timing: The timing of those beats.
    """

    def __init__(self, x: np.ndarray, fs: float, peaks_s: np.ndarray, timing: Timing) -> None:
        self._fs, self._timing = fs, timing
        self._raw = x / (x.std(dtype=np.float64) or 1.0)
        from scipy.signal import butter, sosfiltfilt  # slow to import, and only models of beats need it

        band = butter(2, [0.7, min(35, 0.45 * fs)], "bandpass", fs=fs, output="sos")
        self._clean = sosfiltfilt(band, self._raw, padlen=0)
        self._peaks = np.round(peaks_s * fs).astype(int)
        on_time = timing.on_time

        # Annotators and detectors mark a beat a sample or two apart, which would pass for a change of shape.
        template, reach = local_template(self._cut(_QRS), _MANY, on_time), round(_MAX_SHIFT_S * fs)
        fits = np.stack([_correlation(self._cut(_QRS, shift), template) for shift in range(-reach, reach + 1)])
        self._fit = fits.max(axis=0)
        self._peaks += np.where(self._fit > 0.8, fits.argmax(axis=0) - reach, 0)

        qrs = self._cut(_QRS)
        template = local_template(qrs, _MANY, on_time)
        self._scale = _size(template)[:, None]
        self._oddness = _distance(qrs, template)
        self._usual_qrs = self._oddness < np.maximum(local_quantile(self._oddness, 301, 0.3) + 1, -1)
        self._typical = on_time & self._usual_qrs

    def p_wave_features(self) -> np.ndarray:
        """(beats, 12): whether the nearby beats share a P wave, as none do in AF, and whether this one has it."""
        before = self._timing.before
        # After a long interval, the last T wave is out of the way.
        clear = self._usual_qrs & self._timing.outside_runs & (before > local_mean(before, 9) - 0.01)
        waves = self._before_qrs
        columns = [self._against_template(self._cut(_P_WAVE), _MANY)]
        for beats in (9, 33):
            agreement = _size(local_mean(waves / _size(waves)[:, None], beats, clear)) ** 2
            template = local_quantile(waves, beats, among=clear)
            distance = np.log(_size(waves - template) + 0.002)
            excess = distance - local_quantile(distance, beats, among=clear)
            columns += [4 * agreement - 2, _correlation(waves, template), excess]
        return np.column_stack(columns)

    def qrs_t_features(self) -> np.ndarray:
        """(beats, 50): the QRS complex and the T wave against templates and neighbours, and the complex's width."""
        qrs, t_wave, wide = self._cut(_QRS), self._cut(_T_WAVE), self._cut(_WIDE_QRS) / self._scale
        form, typical_form = self._form(wide), self._form(local_template(wide, _MANY, self._typical))
        misfit, oddness = np.log(1.001 - self._fit), self._excess(self._oddness)
        return np.column_stack(
            [
                *(self._against_template(waves, beats) for waves in (qrs, t_wave) for beats in (_MANY, _FEW)),
                2 * form[:, :4],
                3 * (form - typical_form),
                misfit / 2 + 2,
                self._excess(misfit),
                *(shifted(oddness, side) / 2 for side in (-1, 1)),
                *(_correlation(qrs, shifted(qrs, side)) for side in (-1, 1)),
                self._departures(),
            ]
        )

    def alike_features(self) -> np.ndarray:
        """(beats, 10): the timing of the beats that look most like this one, by their QRS alone and with the P wave.

        Beats of one origin share a shape, so the group shows an earliness that a single interval may not.
        """
        timing = self._timing
        ratios = [timing.before - timing.usual(beats, 0.85) for beats in (33, 301)]
        earliness = 2 * np.tanh(2.5 * np.column_stack([*ratios, shifted(timing.before, 1) - timing.usual(301)]))
        with_p_wave = np.column_stack([3 * self._before_qrs, self._cut(_QRS) / self._scale])
        columns = []
        for shapes in (self._cut(_WIDE_QRS) / self._scale, with_p_wave):
            others, distance = most_alike(shapes, _ALIKE)
            theirs = earliness[others]
            columns += [np.median(theirs, axis=1), 2 * theirs[..., 0].std(axis=1), np.log(distance + 1e-4) / 2 + 2]
        return np.column_stack(columns)

    def _cut(self, span_s: tuple[float, float], shift: int = 0, x: np.ndarray | None = None) -> np.ndarray:
        start, length = round(span_s[0] * self._fs) + shift, round((span_s[1] - span_s[0]) * self._fs)
        waves = cut(self._clean if x is None else x, self._peaks + start, length)
        return waves - waves.mean(axis=1, keepdims=True)

    def _excess(self, series: np.ndarray) -> np.ndarray:
        """The series less its level among typical beats, which is the work of noise."""
        return series - local_quantile(series, 51, among=self._typical)

    def _against_template(self, waves: np.ndarray, beats: int) -> np.ndarray:
        """(beats, 6): correlation, size, distance and sharpness, and how well typical beats match."""
        template = local_template(waves, beats, self._typical)
        correlation, distance = _correlation(waves, template), _distance(waves, template)
        return np.column_stack(
            [
                correlation,
                local_quantile(correlation, 51, among=self._typical),
                np.log(_size(waves) / _size(template)),
                distance / 2,
                self._excess(distance),
                2 * (_sharpness(waves) - _sharpness(template)),
            ]
        )

    @cached_property
    def _before_qrs(self) -> np.ndarray:
        """(beats, 6): the 0.17 s before the QRS complex begins, as coefficients of cosines from 6 to 20 Hz.

        They are cut from the raw signal: a filter smears the QRS complex backwards, into a false P wave.
        """
        lead_in, length = round(0.156 * self._fs), round(0.17 * self._fs)
        template = local_template(cut(self._clean, self._peaks - lead_in, round(0.25 * self._fs)), _MANY, self._typical)
        slope = np.abs(np.diff(template))
        onset = (slope > 0.15 * slope.max(axis=1, keepdims=True)).argmax(axis=1) - lead_in - 1
        onset = np.clip(onset, round(-0.11 * self._fs), round(-0.03 * self._fs))
        return cut(self._raw, self._peaks + onset - length, length) @ p_wave_basis(length) / self._scale

    def _form(self, waves: np.ndarray) -> np.ndarray:
        """(beats, 6): two widths and two sharpnesses, then the steepest slope and the height."""
        slope = np.diff(waves)
        steepness, time_s = np.abs(slope) + _TINY, np.arange(slope.shape[1]) / self._fs
        weights = steepness**2 / (steepness**2).sum(axis=1, keepdims=True)
        spread_s = np.sqrt(np.maximum(weights @ time_s**2 - (weights @ time_s) ** 2, 0))
        travelled = steepness.cumsum(axis=1) / steepness.sum(axis=1, keepdims=True)
        width_s = (np.abs(travelled - 0.5) < 0.35).sum(axis=1) / self._fs
        return np.column_stack(
            [
                np.log(spread_s / 0.024 + 0.05),
                width_s / 0.048 - 2,
                _sharpness(waves) + 0.7,
                _sharpness(slope),
                np.log(steepness.max(axis=1) + 1e-3),
                np.log(np.ptp(waves, axis=1) + 1e-3),
            ]
        )

    def _departures(self) -> np.ndarray:
        """(beats, 10): how far each tenth of the beat lies from the template, in units of the usual scatter."""
        from scipy.signal import butter, sosfiltfilt

        smooth = sosfiltfilt(butter(2, min(15, 0.45 * self._fs), fs=self._fs, output="sos"), self._clean, padlen=0)
        waves = self._cut(_WHOLE_BEAT, x=smooth)
        waves = waves[:, np.arange(30) * waves.shape[1] // 30] / self._scale
        departure = np.abs(waves - local_template(waves, 60, self._typical))
        scatter = local_template(departure, 60, self._typical) + 1e-3
        return np.log1p(departure / scatter).reshape(-1, 10, 3).mean(axis=2) - 1


def _size(waves: np.ndarray) -> np.ndarray:
    return np.linalg.norm(waves, axis=1) + _TINY


def _correlation(waves: np.ndarray, others: np.ndarray) -> np.ndarray:
    return (waves * others).sum(axis=1) / (_size(waves) * _size(others))


def _distance(waves: np.ndarray, template: np.ndarray) -> np.ndarray:
    return np.log(_size(waves - template) / _size(template) + 0.02)


def _sharpness(waves: np.ndarray) -> np.ndarray:
    """The logarithm of slope over size, which falls as a complex widens."""
    return np.log(_size(np.diff(waves)) / _size(waves))

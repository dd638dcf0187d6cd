"""What the rhythm model, the beat model and the detector each say of a recording."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import torch

from ecgtf.beats import detect_rpeaks
from ecgtf.beats.spans import Spans
from ecgtf.beats.ventricular import ventricular_chances
from ecgtf.datasets.features.beats import beat_features
from ecgtf.filters.gaps import missing_runs
from ecgtf.filters.resampling import cut, resample, resampled_length
from ecgtf.inference.labelling import Columns
from ecgtf.inference.model import Model
from ecgtf.records import Record
from ecgtf.records.scratch import signal_array

#: The names, in any case, by which a rhythm model's classes are known.
CLASS_NAMES = {"af": ("af", "afib", "atrial fibrillation"), "vf": ("vf", "vfib", "vfl", "ventricular fibrillation")}
BEATS_AT_ONCE, CONTEXT_BEATS = 12_000, 400
# The beat model's perceptron is far quicker than its image. Where it favours N by these log odds, it is believed.
PLAINLY_NORMAL = 3.0


@dataclass(frozen=True, eq=False)
class Evidence:
    """All that episodes are made from.

    Attributes:
        lead: One lead as recorded.
        signal: The same at `fs` hertz, with its gaps bridged, (samples,).
        windows: start_s, end_s and fault, and the probabilities af and vf as far as the rhythm model has them.
        beats: time_s, the beat model's label, and p_V.
        ventricular: For each second, the probabilities of VT and VF by the wave alone, (seconds, 2).
        missing: Where the lead has no samples.
    """

    lead: Record
    signal: np.ndarray
    fs: float
    windows: pd.DataFrame
    beats: pd.DataFrame
    ventricular: np.ndarray
    missing: Spans

    @property
    def times(self) -> np.ndarray:
        """The time of each beat in seconds."""
        return self.beats["time_s"].to_numpy()

    def waves(self, times: np.ndarray, from_s: float, to_s: float) -> np.ndarray:
        """(times, samples): the signal around each time, without its level and its tilt."""
        waves = cut(self.signal, np.round((times + from_s) * self.fs).astype(int), round((to_s - from_s) * self.fs))
        ramp = np.linspace(-1, 1, waves.shape[1])
        return waves - waves.mean(axis=1, keepdims=True) - np.outer(waves @ ramp / (ramp @ ramp), ramp)


def known_classes(model: Model) -> dict[str, list[str]]:
    """The model's classes that mean af and vf. It must label windows, and have one of the two."""
    if model.spec.unit != "window":
        raise ValueError(f"Episodes need a model of windows, but this one labels each {model.spec.unit}.")
    found = {kind: [c for c in model.classes if c.casefold() in names] for kind, names in CLASS_NAMES.items()}
    if not any(found.values()):
        raise ValueError(
            f"Episodes need a model with a class named af or vf, but this one has {', '.join(model.classes)}. "
            "Name them so when training, as in +data.label_map.A=af."
        )
    return {kind: classes for kind, classes in found.items() if classes}


def gather(lead: Record, table: Columns, classes: dict[str, list[str]], beat_model: Model) -> Evidence:
    """Add the beats to a rhythm model's `table` of a record, of which `lead` is one lead."""
    x, fs = lead.signal[0], beat_model.spec.fs
    windows = pd.DataFrame({name: table[name] for name in ("start_s", "end_s", "fault")})
    windows = windows.assign(**{kind: sum(table[f"p_{name}"] for name in names) for kind, names in classes.items()})
    signal = resample(x, lead.fs, fs, out=signal_array((resampled_length(len(x), lead.fs, fs),), np.float32))
    times = detect_rpeaks(x, lead.fs) / lead.fs
    chances = np.empty((len(times), len(beat_model.classes)), dtype=np.float32)
    for first in range(0, len(times), BEATS_AT_ONCE):
        before = min(first, CONTEXT_BEATS)
        piece = _beat_chances(beat_model, signal, times[first - before : first + BEATS_AT_ONCE + CONTEXT_BEATS])
        chances[first : first + BEATS_AT_ONCE] = piece[before : before + BEATS_AT_ONCE]
    labels = np.array(beat_model.classes, dtype=object)[chances.argmax(axis=1)]
    beats = pd.DataFrame({"time_s": times, "label": labels, "p_V": chances[:, beat_model.classes.index("V")]})
    return Evidence(lead, signal, fs, windows, beats, ventricular_chances(signal, fs), missing_runs(x) / lead.fs)


def _beat_chances(model: Model, signal: np.ndarray, times: np.ndarray) -> np.ndarray:
    """(beats, classes) for consecutive beats."""
    spec, normal, head = model.spec, model.classes.index("N"), model.network.feature_head
    assert head is not None
    origin = max(0, round((times[0] - 5) * spec.fs))
    x, times = signal[origin : round((times[-1] + 5) * spec.fs)], times - origin / spec.fs
    features = beat_features(x, spec.fs, times, model.frontend.features)
    with torch.inference_mode():
        joined = torch.from_numpy(np.concatenate(list(features.values()), axis=1))
        logits = head.eval()(joined.to(next(head.parameters()).device)).cpu()
    chances, logits = logits.softmax(dim=1).numpy(), logits.numpy()
    doubtful = np.flatnonzero(logits[:, normal] - np.delete(logits, normal, axis=1).max(axis=1) < PLAINLY_NORMAL)
    windows = cut(x, np.round(times[doubtful] * spec.fs).astype(int) - spec.before, spec.length)
    chances[doubtful] = model.probabilities(windows, {name: values[doubtful] for name, values in features.items()})
    return chances

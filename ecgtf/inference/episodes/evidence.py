"""What the rhythm model, the beat model and the detector each say of a recording."""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass

import numpy as np
import pandas as pd
import torch
from threadpoolctl import threadpool_limits

from ecgtf.beats import detect_rpeaks
from ecgtf.beats.atrial import af_log_odds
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
BEATS_AT_ONCE, CONTEXT_BEATS = 8000, 400
MOST_THREADS = 4  # each needs the memory of a piece of beats
# The beat model's perceptron is far quicker than its image. Where it favours N by these log odds, it is believed.
PLAINLY_NORMAL = 3.0
Features = dict[str, np.ndarray]


@dataclass(frozen=True, eq=False)
class Evidence:
    """All that episodes are made from.

    Attributes:
        lead: One lead as recorded.
        signal: The same at `fs` hertz, with its gaps bridged, (samples,).
        windows: start_s, end_s and fault, and the probabilities af and vf as far as the rhythm model has them.
        beats: time_s, the beat model's label and p_V, and af_log_odds by the beats alone.
        ventricular: The probabilities of VT and VF by the wave alone, (eighths of a second, 2).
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
    threads = min(torch.get_num_threads(), MOST_THREADS)
    # The work is shared out in pieces, and the libraries' own threads would only get in their way.
    with threadpool_limits(1), ThreadPoolExecutor(threads) as pool:
        ventricular = pool.submit(ventricular_chances, signal, fs)
        times = detect_rpeaks(x, lead.fs) / lead.fs
        firsts = range(0, max(len(times), 1), BEATS_AT_ONCE)
        pieces = pool.map(lambda first: _describe(signal, times, first, beat_model), firsts)
        try:
            beats = pd.concat([_label(signal, *piece, beat_model) for piece in pieces], ignore_index=True)
        except BaseException:
            pool.shutdown(cancel_futures=True)  # or Ctrl-C would wait for every piece
            raise
    return Evidence(lead, signal, fs, windows, beats, ventricular.result(), missing_runs(x) / lead.fs)


def _describe(signal: np.ndarray, times: np.ndarray, first: int, model: Model) -> tuple[pd.DataFrame, Features]:
    """time_s and af_log_odds, and the beat model's features, for the piece that begins with the beat `first`."""
    fs, before = model.spec.fs, min(first, CONTEXT_BEATS)
    around, own = times[first - before : first + BEATS_AT_ONCE + CONTEXT_BEATS], slice(before, before + BEATS_AT_ONCE)
    start, stop = (max(0, round((around[0] - 5) * fs)), round((around[-1] + 5) * fs)) if len(around) else (0, 0)
    features = beat_features(signal[start:stop], fs, around - start / fs, model.frontend.features)
    beats = pd.DataFrame({"time_s": around[own], "af_log_odds": af_log_odds(signal, around)[own]})
    return beats, {name: values[own] for name, values in features.items()}


def _label(signal: np.ndarray, beats: pd.DataFrame, features: Features, model: Model) -> pd.DataFrame:
    """The beats with the model's label and p_V."""
    spec, normal, head = model.spec, model.classes.index("N"), model.network.feature_head
    assert head is not None
    with torch.inference_mode():
        joined = torch.from_numpy(np.concatenate(list(features.values()), axis=1))
        logits = head.eval()(joined.to(next(head.parameters()).device)).cpu()
    chances, logits = logits.softmax(dim=1).numpy(), logits.numpy()
    doubtful = np.flatnonzero(logits[:, normal] - np.delete(logits, normal, axis=1).max(axis=1) < PLAINLY_NORMAL)
    peaks = np.round(beats["time_s"].to_numpy()[doubtful] * spec.fs).astype(int)
    windows = cut(signal, peaks - spec.before, spec.length)
    chances[doubtful] = model.probabilities(windows, {name: values[doubtful] for name, values in features.items()})
    labels = np.array(model.classes, dtype=object)[chances.argmax(axis=1)]
    return beats.assign(label=labels, p_V=chances[:, model.classes.index("V")])

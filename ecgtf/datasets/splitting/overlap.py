"""Windows that share samples, which must not lie on two sides of a split."""

import numpy as np
import pandas as pd

from ecgtf.datasets.windows import Windows

BLOCK_WINDOWS = 10


def timelines(windows: Windows) -> pd.DataFrame:
    """Each window's `recording` and `start_s` in it. An excerpt is traced to the record that it was cut from."""
    table = windows.table
    places = pd.DataFrame({"recording": table["source"], "start_s": table["start_s"]})
    positions = {(source.database, source.record): index for index, source in enumerate(windows.sources)}
    excerpts: dict[int, list[int]] = {}
    for index, source in enumerate(windows.sources):
        if (origin := source.reader.origin(source.recording)) in positions:
            excerpts.setdefault(positions[origin], []).append(index)
    for original, members in excerpts.items():
        record = windows.sources[original].read()
        leads = [_as_text(lead) for lead in record.signal]
        for index in members:
            excerpt, rows = _as_text(windows.sources[index].read().signal[0]), table["source"] == index
            if (offset := max(lead.find(excerpt) for lead in leads)) >= 0:
                places.loc[rows, "recording"] = original
                places.loc[rows, "start_s"] += offset / record.fs
    return places


def _as_text(millivolts: np.ndarray) -> str:
    """One character a sample, to the microvolt, so that `str.find` can search for an exact excerpt."""
    microvolts = np.round(np.nan_to_num(millivolts) * 1000).clip(-25_000, 25_000)
    return (microvolts + 25_000).astype("<u4").tobytes().decode("utf-32-le")


def blocks(places: pd.DataFrame, window_s: float) -> np.ndarray:
    """Groups to split by: single windows, or runs of windows where they overlap, so that few must be dropped."""
    if not (places.sort_values("start_s").groupby("recording")["start_s"].diff() < window_s - 1e-6).any():
        return np.arange(len(places))
    longest = places["start_s"].max() + window_s
    block = places["start_s"] // min(BLOCK_WINDOWS * window_s, max(longest / 5, window_s))
    return places.groupby(["recording", block]).ngroup().to_numpy()


def drop_straddlers(split: np.ndarray, places: pd.DataFrame, window_s: float) -> np.ndarray:
    """Leave out each window that overlaps one of a later set; test windows always stay."""
    # Recordings are laid end to end, far enough apart not to touch.
    time = (places["recording"] * (places["start_s"].max() + 3 * window_s) + places["start_s"]).to_numpy()
    split, reach = split.copy(), window_s - 1e-4
    for kept, yielding in (("test", ["train", "val"]), ("val", ["train"])):
        taken = np.sort(time[split == kept])
        overlaps = np.searchsorted(taken, time + reach) > np.searchsorted(taken, time - reach)
        split[overlaps & np.isin(split, yielding)] = ""
    return split

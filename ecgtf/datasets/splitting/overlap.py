"""Windows that share samples, which must not lie on two sides of a split."""

import numpy as np
import pandas as pd

from ecgtf.datasets.windows import Windows
from ecgtf.records.databases import mendeley

BLOCK_WINDOWS = 10


def timelines(windows: Windows) -> pd.DataFrame:
    """Each window's `recording` and `start_s` in it. Mendeley fragments are traced to their place in mitdb."""
    table = windows.table
    places = pd.DataFrame({"recording": table["source"], "start_s": table["start_s"]})
    originals = {source.record: index for index, source in enumerate(windows.sources) if source.database == "mitdb"}
    fragments = table[table["database"] == "mendeley"]
    for name, rows in fragments.groupby(fragments["record"].map(lambda record: record.rsplit("/", 1)[-1][:3])):
        if name not in originals:
            continue
        leads = [_as_text(lead) for lead in windows.sources[originals[name]].read().signal]
        for row, source in rows["source"].items():
            fragment = _as_text(windows.sources[source].read().signal[0])
            if (offset := max(lead.find(fragment) for lead in leads)) >= 0:
                places.loc[row] = originals[name], places.at[row, "start_s"] + offset / mendeley.FS
    return places


def _as_text(millivolts: np.ndarray) -> str:
    """One character a sample, so that `str.find` can search for an exact excerpt."""
    return np.round(np.nan_to_num(millivolts) * mendeley.GAIN + 4096).astype("<u4").tobytes().decode("utf-32-le")


def blocks(places: pd.DataFrame, window_s: float) -> np.ndarray:
    """Groups to split by: single windows, or runs of windows where they overlap, so that few must be dropped."""
    if not (places.sort_values("start_s").groupby("recording")["start_s"].diff() < window_s - 1e-6).any():
        return np.arange(len(places))
    longest = places["start_s"].max() + window_s
    block = places["start_s"] // min(BLOCK_WINDOWS * window_s, max(longest / 5, window_s))
    return places.groupby(["recording", block]).ngroup().to_numpy()


def drop_straddlers(sides: np.ndarray, places: pd.DataFrame, window_s: float) -> np.ndarray:
    """Clear the side of each window that overlaps one of a later side; test windows always stay."""
    # Recordings are laid end to end, far enough apart not to touch.
    time = (places["recording"] * (places["start_s"].max() + 3 * window_s) + places["start_s"]).to_numpy()
    sides, reach = sides.copy(), window_s - 1e-4
    for kept, yielding in (("test", ["train", "val"]), ("val", ["train"])):
        taken = np.sort(time[sides == kept])
        overlaps = np.searchsorted(taken, time + reach) > np.searchsorted(taken, time - reach)
        sides[overlaps & np.isin(sides, yielding)] = ""
    return sides

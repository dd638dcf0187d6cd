"""Fit the network of ecgtf/beats/atrial.py, and replace its weights.

    python scripts/results/fit_atrial.py

Few of our recordings show AF beginning or ending, so it learns from made-up series: stretches of beats
from aftdb, svdb and the training sets of cinc2017 and PTB-XL, joined end to end. It reads nothing of mitdb.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import torch
from numpy.random import Generator
from numpy.typing import ArrayLike
from small_networks import Trainable, as_another_recorder, fit, leads_of, recordings
from torch.nn.functional import binary_cross_entropy_with_logits

from ecgtf.augmentation.recipes.reordering import reorder
from ecgtf.augmentation.recipes.replaying import replay
from ecgtf.beats import detect_rpeaks
from ecgtf.beats.atrial import RATE, WEIGHTS, Beats, compared, measure
from ecgtf.beats.small_network import SmallNetwork
from ecgtf.beats.spans import contains, join
from ecgtf.filters.gaps import runs
from ecgtf.filters.noise import NoiseMixer
from ecgtf.records.databases.physionet.ptbxl import NEAR_AF, TAKEN_FOR_AF
from ecgtf.records.formats.wfdb_io import read_annotations
from ecgtf.records.labels.labellings import CLASS_MEMBERS, NOT_AF_REACH_S

PLAN = [(24, 3, 1, dilation) for dilation in (1, 1, 2, 4, 8, 2)]
STEPS, SERIES, BEATS, INPUTS = 2500, 32, 192, 38
# The share of the stretches, not of the beats, that each source gives.
SHARES = {
    True: {"aftdb": 0.16, "cinc2017": 0.22, "ptbxl": 0.42, "reordered": 0.04, "replayed": 0.16},
    False: {"svdb": 0.15, "cinc2017": 0.22, "ptbxl": 0.4, "reordered": 0.09, "replayed": 0.14},
}
SAME_RHYTHM = 0.7  # the chance that a joint is no bound, so that a change of patient is not taken for one
FEWEST_BEATS, MOST_BEATS = 6, 160
AAMI_CLASS = {symbol: name for name, symbols in CLASS_MEMBERS["beats_aami"].items() for symbol in symbols}
Pool = dict[tuple[bool, str], list[Beats]]


class Lead(NamedTuple):
    """A signal at 128 Hz, and the spans in seconds in which it has that rhythm."""

    source: str
    is_af: bool
    x: np.ndarray
    spans: ArrayLike = (0, np.inf)


def short_leads(rng: Generator) -> Iterator[Lead]:
    for recording in recordings("cinc2017", "cinc2017"):
        if recording.labels and recording.labels != ("noisy",):
            lead = Lead("cinc2017", recording.labels == ("af",), leads_of(recording, RATE)[0][0])
            yield from [lead] * {"af": 6, "other": 2, "normal": 1}[recording.labels[0]]
            for rhythm in ("normal", "af"):
                if (made := replay(lead.x, RATE, rhythm, rng)) is not None:
                    yield Lead("replayed", rhythm == "af", made)
    for recording in recordings("ptbxl", "ptbxl_all"):
        is_af, is_hard = "AFIB" in recording.labels, bool(TAKEN_FOR_AF & set(recording.labels))
        if is_af or (not NEAR_AF & set(recording.labels) and (is_hard or rng.random() < 0.2)):
            leads = leads_of(recording, RATE)[0]
            for number in [1, *rng.choice(12, 6 if is_af else 4 if is_hard else 1, replace=False)]:
                yield Lead("ptbxl", is_af, leads[number])


def holter_leads(rng: Generator) -> Iterator[Lead]:
    for recording in recordings("aftdb", "source"):
        yield from [Lead("aftdb", True, lead) for lead in leads_of(recording, RATE)[0]] * 8
    for recording in recordings("svdb", "source"):
        peaks, symbols = read_annotations(recording.path).beats()
        classes = np.array([AAMI_CLASS.get(symbol, "Q") for symbol in symbols])
        # It has no rhythm labels, but only outside AF can a beat be marked as premature and supraventricular.
        not_af = join(peaks[classes == "S", None] / RATE + [-NOT_AF_REACH_S, NOT_AF_REACH_S], gap_s=30)
        for lead in leads_of(recording, RATE)[0]:
            yield from [Lead("svdb", False, lead, not_af)] * 3
            for kind in ["S", "S", "S", "V", "V", "block", "af"] * 2:
                if made := reorder(lead, RATE, peaks, classes, rng, kind):
                    yield Lead("reordered", kind == "af", made.x)


def pool_of(leads: Iterator[Lead], rng: Generator) -> Pool:
    """The stretches of beats in the leads, most of which first get noise or another recorder's filter."""
    pool: Pool = {}
    mixer = NoiseMixer(RATE, ["white", "bw", "ma", "em"], "train")
    for source, is_af, x, spans in leads:
        x = as_another_recorder(x, RATE, rng) if rng.random() < 0.3 else x
        x = mixer.add(x, rng.uniform(3, 24), rng) if rng.random() < 0.45 else x
        if len(times := detect_rpeaks(x, RATE) / RATE) > FEWEST_BEATS:
            beats = measure(x, times)
            for first, stop in runs(contains(spans, times) & (times > times[0])):  # the first has no interval
                # Paced AF and flutter are regular. They would teach that any small P wave means AF.
                is_regular = np.median(np.abs(np.diff(beats.interval))) < 0.03
                if stop - first >= FEWEST_BEATS and not (is_af and is_regular):
                    pool.setdefault((is_af, source), []).append(Beats(*(each[first:stop] for each in beats)))
    return pool


def has_p_waves(p_waves: np.ndarray) -> bool:
    """Whether they are large, and far more alike than they differ."""
    usual = np.median(p_waves[:, 0], axis=0)
    return np.linalg.norm(usual) > max(0.05, 1.5 * np.median(np.linalg.norm(p_waves[:, 0] - usual, axis=1)))


def varied(beats: Beats, is_af: bool, rng: Generator) -> Beats:
    """A part of a stretch, changed so that the network cannot learn its patient by heart."""
    length = min(len(beats.interval), rng.integers(FEWEST_BEATS, MOST_BEATS))
    rows = rng.integers(len(beats.interval) - length + 1) + np.arange(length)
    if is_af and rng.random() < 0.5:  # the beats of AF come in no order
        rng.shuffle(rows)
    interval, p_waves, qrs = (each[rows] for each in beats)
    if not is_af and has_p_waves(p_waves) and rng.random() < 0.25:  # with those, no rhythm is AF
        is_early = rng.random(length) < rng.uniform(0, 0.7)
        interval = interval - is_early * rng.uniform(0.2, 0.7) + rng.normal(0, rng.uniform(0, 0.1), length)
    level = interval.mean()
    interval = level + rng.normal(0, 0.13) + (interval - level) * rng.uniform(0.75, 1.25) + rng.normal(0, 0.004, length)
    gains = np.exp(rng.normal(0, 0.3) + rng.normal(0, 0.25, p_waves.shape[2])) * np.sign(rng.random() - 0.5)
    p_waves = gains * p_waves + rng.normal(0, rng.uniform(0, 0.012), p_waves.shape)
    if rng.random() < (0.3 if is_af else 0.1):  # V beats, which few of the patients in AF have
        is_v = rng.random(length) < rng.uniform(0.03, 0.4)
        coupling, count = np.log(rng.uniform(0.35, 0.6)), is_v.sum()
        pause = np.log(2 * np.exp(interval) - np.exp(np.minimum(coupling, interval)))
        interval = np.where(np.roll(is_v, 1), interval + rng.uniform(0, 0.3) if is_af else pause, interval)
        interval[is_v] = rng.normal(coupling, rng.uniform(0.02, 0.15), count)
        p_waves[is_v] = rng.normal(0, rng.uniform(0.02, 0.2), p_waves.shape[1:]) + 0.5 * rng.permutation(p_waves)[is_v]
        qrs[is_v] = rng.uniform([-1.5, -1.2, -0.6], [1.6, 0, 1.2]) + rng.normal(0, rng.uniform(0.05, 0.4), (count, 3))
    return Beats(interval, p_waves, qrs + rng.normal(0, 0.05, 3))


def joined(pool: Pool, count: int, rng: Generator) -> tuple[Beats, np.ndarray]:
    """So many beats of random stretches, and whether each is in AF."""
    pieces, rhythms, is_af, total = [], [], rng.random() < 0.5, 0
    while total < count:
        is_af ^= rng.random() > SAME_RHYTHM
        shares = {source: share for source, share in SHARES[is_af].items() if (is_af, source) in pool}
        place = np.searchsorted(np.cumsum(list(shares.values())), rng.random() * sum(shares.values()))
        stretches = pool[is_af, list(shares)[place]]
        pieces.append(varied(stretches[rng.integers(len(stretches))], is_af, rng))
        rhythms.append(np.full(len(pieces[-1].interval), is_af))
        total += len(rhythms[-1])
    return Beats(*(np.concatenate(each)[:count] for each in zip(*pieces, strict=True))), np.concatenate(rhythms)[:count]


def fitted(pool: Pool, rng: Generator) -> SmallNetwork:
    def batch() -> tuple[np.ndarray, np.ndarray]:
        beats, is_af = joined(pool, SERIES * BEATS, rng)
        length = BEATS // rng.choice([1, 1, 3, 8])  # short series teach it a recording's ends
        return compared(beats).reshape(-1, length, INPUTS), (0.005 + 0.99 * is_af).reshape(-1, length, 1)

    torch.manual_seed(0)
    return fit(Trainable(INPUTS, PLAN, 1), batch, binary_cross_entropy_with_logits, STEPS)


def main() -> None:
    rng = np.random.default_rng(0)
    pool = pool_of(short_leads(rng), rng)
    pool |= pool_of(holter_leads(rng), rng)
    fitted(pool, rng).save(WEIGHTS)


if __name__ == "__main__":
    main()

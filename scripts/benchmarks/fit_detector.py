"""Fit the default detector's network on the tuning records, and write ecgtf/beats/detectors/default/network.json.

The evidence for a candidate depends on the decisions before it. So each round runs the detector
as it stands, labels the candidates that it met, and trains on those of all recent rounds.
"""

import argparse
import json
from itertools import pairwise
from pathlib import Path

import numpy as np
import torch
from detector_clips import Clip, ClipMaker

from ecgtf.beats.detectors.default.evidence import EVIDENCE, HEIGHTS
from ecgtf.beats.detectors.default.online import OnlineDetector
from ecgtf.beats.detectors.default.tracker import NETWORK_PATH, TRACE, Network
from ecgtf.files import write_text

WIDTHS = (EVIDENCE, 64, 32, 1)
NEAR_S = 0.1
EASY_ODDS, EASY_SHARE = 6.0, 0.1
ROUNDS_KEPT = 5


class TracedDetector(OnlineDetector):
    def candidates(self, x: np.ndarray) -> np.ndarray:
        """Return a row for each candidate of a clip shorter than a block."""
        self._append(x)
        self._trace = np.full((int(25 * len(x) / self.fs) + 5, TRACE), np.nan, dtype=np.float32)
        self.flush()
        return self._trace[np.isfinite(self._trace[:, -1])]


def label(clip: Clip, times: np.ndarray, taken: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return which candidates should have been taken, given those that were; and their weights."""
    beats = np.concatenate([[-9.0], clip.beats, [999.0]])
    nearest = np.searchsorted((beats[1:] + beats[:-1]) / 2, times)
    distance = np.abs(times - beats[nearest])
    closest = np.full(len(beats), np.inf)
    np.minimum.at(closest, nearest, distance)
    claimed = np.full(len(beats), np.inf)
    np.minimum.at(claimed, nearest[taken & (distance < 0.15)], times[taken & (distance < 0.15)])
    free = times <= claimed[nearest]
    best = distance == closest[nearest]
    wanted = free & (distance < 0.14) & (best | (times > beats[nearest]) | (distance < 0.05))
    weights = np.full(len(times), clip.weight)
    weights[free & ~best & (distance < NEAR_S)] *= 0.2
    weights[wanted & (distance > NEAR_S)] *= 0.2
    end = len(clip.x) / clip.fs
    at_edge = (np.abs(beats[nearest]) < 0.02) | (np.abs(beats[nearest] - end) < 0.02)
    weights[at_edge & (distance < NEAR_S)] = 0
    wanted &= (beats[nearest] > 0) & (beats[nearest] < end)
    for start, stop in clip.unknown:
        weights[(times > start) & (times < stop)] = 0
    return wanted, weights


def collect(clips: list[Clip], network: Network, rng: np.random.Generator) -> torch.Tensor:
    """Return rows of evidence, label and weight; easy candidates are thinned and weighted up."""
    rows, errors, beats = [], 0, 0
    for clip in clips:
        trace = TracedDetector(clip.fs, rng.choice([2.0, 8.0, 8.0]), network).candidates(clip.x)
        odds = trace[:, -1]
        wanted, weights = label(clip, trace[:, -2], odds > 0)
        errors += np.sum((wanted != (odds > 0)) & (weights >= clip.weight))
        beats += np.sum(wanted & (weights > 0))
        share = np.where(np.where(wanted, odds, -odds) > EASY_ODDS, EASY_SHARE, 1.0)
        keep = (weights > 0) & (rng.random(len(odds)) < share)
        rows.append(np.column_stack([trace[:, :EVIDENCE], wanted, weights / share])[keep].astype("f4"))
    print(f"{errors} wrong decisions for {beats} beats", flush=True)
    return torch.from_numpy(np.concatenate(rows))


def train(model: torch.nn.Sequential, rows: torch.Tensor, steps: int, rate: float) -> None:
    optimiser = torch.optim.AdamW(model.parameters(), rate, weight_decay=0.05, fused=True)
    schedule = torch.optim.lr_scheduler.OneCycleLR(optimiser, rate, total_steps=steps, pct_start=0.1)
    for _ in range(steps):
        batch = rows[torch.randint(len(rows), (512,))]
        loss = torch.nn.functional.binary_cross_entropy_with_logits(
            model(batch[:, :EVIDENCE])[:, 0], batch[:, -2], batch[:, -1]
        )
        optimiser.zero_grad()
        loss.backward()
        optimiser.step()
        schedule.step()


def export(model: torch.nn.Sequential) -> Network:
    first, second, last = (torch.vstack([layer.weight.T, layer.bias]).detach().numpy().round(4) for layer in model[::2])
    return first, second, last


def threshold_network() -> Network:
    """Return the first round's rule: a beat reaches 0.4 of the recent maxima."""
    first = np.zeros((EVIDENCE + 1, 1), dtype=np.float32)
    first[HEIGHTS + 8], first[-1] = 1, 4
    last = np.array([[5], [-5 * (4 + np.log(0.4))]], dtype=np.float32)
    return first, np.array([[1], [0]], dtype=np.float32), last


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rounds", type=int, default=8)
    parser.add_argument("--clips", type=int, default=8000, help="harmed clips in each round")
    parser.add_argument("--steps", type=int, default=6000, help="training steps in each round")
    parser.add_argument("--output", type=Path, default=NETWORK_PATH)
    args = parser.parse_args()

    torch.manual_seed(0)
    torch.set_num_threads(1)
    torch.set_flush_denormal(True)
    maker, network = ClipMaker(seed=0), threshold_network()
    layers = [torch.nn.Linear(a, b) for a, b in pairwise(WIDTHS)]
    model = torch.nn.Sequential(layers[0], torch.nn.ReLU(), layers[1], torch.nn.ReLU(), layers[2])
    whole, history = maker.whole_records(), []
    for number in range(args.rounds):
        clips = [maker.draw() for _ in range(args.clips if number > 1 else args.clips // 4)]
        rows = collect(clips + (whole if number > 1 else whole[::8]), network, maker.rng)
        history = [*history[1 - ROUNDS_KEPT :], rows] if number > 2 else [rows]
        steps = args.steps * 4 if number == args.rounds - 1 else args.steps
        train(model, torch.cat(history), steps if number > 1 else steps // 3, 4e-3)
        network = export(model)
    weights = [layer.astype(float).round(4).tolist() for layer in network]
    write_text(args.output, json.dumps({"layers": weights}, separators=(",", ":")) + "\n")


if __name__ == "__main__":
    main()

import math

import numpy as np
import pytest
from scipy.optimize import linear_sum_assignment

from ecgtf.beats.scoring import EC57_START_S, Score, compare_beats, match_beats, score_beats


@pytest.mark.parametrize("seed", range(60))
def test_matching_is_the_optimal_assignment(seed):
    rng = np.random.default_rng(seed)
    reference, detected = (rng.integers(0, 400, rng.integers(0, 25)) for _ in range(2))
    distance = np.abs(reference[:, None] - detected)
    best = distance[linear_sum_assignment(np.where(distance <= 15, distance, 10**6))]
    i, j = match_beats(reference, detected, 100)
    assert len(set(i)) == len(set(j)) == len(i) == (best <= 15).sum()
    assert distance[i, j].sum() == best[best <= 15].sum()


def test_the_tolerance_includes_its_edge():
    assert score_beats([1000, 2000], [1054, 2055], 360) == Score(1, 1, 1)


def test_flutter_and_the_first_five_minutes_are_left_out():
    reference, detected = [100, 30_100, 40_000, 50_000], [200, 30_105, 45_000, 60_000]
    groups = compare_beats(reference, detected, 100, exclude=[(40_000, 50_000)], start=EC57_START_S)
    assert [group.tolist() for group in groups] == [[30_105], [50_000], [60_000]]


def test_scores_pool_their_counts():
    pooled = Score(5, 2, 0) + Score(1, 0, 4)
    assert (pooled.sensitivity, pooled.precision, pooled.f1) == pytest.approx((6 / 8, 6 / 10, 12 / 18))
    assert math.isnan(score_beats([], [], 100).f1)


@pytest.mark.parametrize("arguments", [([np.nan], [1], 100), ([[1]], [1], 100), ([1], [1], 0), ([1], [1], 100, -1)])
def test_bad_input(arguments):
    with pytest.raises(ValueError, match="must"):
        match_beats(*arguments)

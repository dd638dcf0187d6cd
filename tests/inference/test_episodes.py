"""Episodes of simulated recordings whose truth is known, and the parts that they are made with."""

import itertools

import numpy as np
import pandas as pd
import pytest

import ecgtf
from ecgtf.beats import spans
from ecgtf.datasets.features.beat_series import local_template
from ecgtf.evaluation.episodes import compare_episodes, pool_episodes
from ecgtf.inference.episodes import Analyst, Rules, episodes_of, evidence, marks_of
from ecgtf.inference.episodes.finding import find_episodes
from ecgtf.inference.episodes.sequences import fast_runs, likeliest_states
from ecgtf.inference.recordings import Source
from ecgtf.records.simulator import simulate

FS = 250


def piece(rhythm, seconds):
    """It ends between two beats."""
    x, peaks = simulate(rhythm, seconds + 3, FS, seed=3)
    last = np.searchsorted(peaks, seconds * FS)
    return x[: round(0.4 * peaks[last - 1] + 0.6 * peaks[last]) if len(peaks) else seconds * FS]


def joined(*pieces):
    """A record, and the second at which each piece ends."""
    return ecgtf.Record(np.concatenate(pieces)[None], FS, ["II"], "mV"), np.cumsum([len(x) for x in pieces]) / FS


def evidence_of(record):
    analyst = Analyst(ecgtf.load_model(), Rules())
    return analyst.evidence(analyst.read(Source(record)))


def rows(*episodes):
    return pd.DataFrame(episodes, columns=["start_s", "end_s", "label"])


def test_af_has_bounds_off_the_grid_and_a_burden_of_the_readable_time():
    lost = np.full(40 * FS, np.nan)
    record, ends = joined(piece("normal", 65), piece("af", 70), piece("normal", 50), lost, piece("normal", 30))
    table = ecgtf.episodes(record)
    assert table["label"].tolist() == ["af", "unreadable"]
    np.testing.assert_allclose(table[["start_s", "end_s"]].to_numpy().ravel(), ends[:4], atol=2.5)
    summary = table.attrs["summary"]
    assert summary["af_burden"] == pytest.approx((ends[1] - ends[0]) / (ends[-1] - 40), abs=0.03)
    assert summary["s_beats"] + summary["v_beats"] < 5 and summary["min_heart_rate_bpm"] > 40
    assert "af" not in ecgtf.episodes(record, min_af_s=90)["label"].tolist()


@pytest.mark.parametrize("noise", [0, 0.01])
def test_a_quiet_line_is_a_pause_and_a_long_dead_one_is_not(noise):
    beats = piece("normal", 30)
    quiet = beats[-1] + noise * np.random.default_rng(0).standard_normal(7 * FS)
    record, ends = joined(beats, quiet, beats, np.zeros(40 * FS), beats)
    table = ecgtf.episodes(record)
    assert table["label"].tolist() == ["pause", "unreadable"]
    np.testing.assert_allclose(table[["start_s", "end_s"]].to_numpy().ravel(), ends[:4], atol=1.5)
    assert "asystole" in table.attrs["warnings"][0]


@pytest.mark.parametrize("are_alike", [True, False])
def test_amid_unreadable_windows_a_lull_is_a_pause_only_between_beats_that_are_alike(are_alike):
    rng, beats = np.random.default_rng(0), piece("normal", 30)
    if not are_alike:
        beats = beats * rng.choice([-1.5, -0.7, 0.7, 1.5], len(beats) // 50 + 1).repeat(50)[: len(beats)]
    found = evidence_of(joined(beats, beats[-1] + 0.005 * rng.standard_normal(5 * FS), beats)[0])
    found.windows["fault"] = ""
    assert "pause" in find_episodes(found, Rules())["label"].tolist()
    found.windows["fault"] = "artefact"
    assert ("pause" in find_episodes(found, Rules())["label"].tolist()) == are_alike


def test_vf_is_left_out_of_the_beats_and_the_beat_model_calls_none_of_it_normal():
    record, ends = joined(piece("normal", 35), piece("vf", 30), piece("normal", 35))
    table = ecgtf.episodes(record)
    assert table["label"].tolist() == ["vf"]
    np.testing.assert_allclose(table.loc[0, ["start_s", "end_s"]].to_numpy(float), ends[:2], atol=2.5)
    assert table.attrs["summary"]["max_heart_rate_bpm"] < 120
    beats = ecgtf.predict(record, "beats_aami")
    inside = beats[beats["start_s"].between(ends[0] + 2, ends[1] - 3)]
    assert len(inside) and set(inside["label"]) <= {"V", "unreadable"}
    assert "VT or VF" in beats.attrs["warnings"][0]


def broad_beats(count, interval_s=0.36):
    since = np.arange(round((count * interval_s + 0.5) * FS))[:, None] / FS - 0.1 - interval_s * np.arange(count)
    return (0.6 * np.exp(-0.5 * ((since - 0.16) / 0.05) ** 2) - 1.4 * np.exp(-0.5 * (since / 0.035) ** 2)).sum(axis=1)


def test_a_short_run_is_vt_by_the_rules_and_a_couplet_is_not():
    beats = piece("normal", 20)
    record, ends = joined(beats, broad_beats(2), beats, broad_beats(5), beats)
    table = ecgtf.episodes(record)
    assert table["label"].tolist() == ["vt"] and table["beats"][0] == 5
    np.testing.assert_allclose(table.loc[0, ["start_s", "end_s"]].to_numpy(float), ends[2] + [0.1, 1.54], atol=0.3)
    assert ecgtf.episodes(record, min_run_beats=7).empty and ecgtf.episodes(record, min_run_bpm=200).empty


def test_a_fast_run_of_v_beats_needs_some_support_from_the_wave():
    beats = piece("normal", 20)
    found = evidence_of(joined(beats, broad_beats(5), beats)[0])
    found.beats["p_V"] = (found.beats["time_s"] - len(beats) / FS).between(0, 1.8).astype(float)
    for chance, labels in [(0.3, ["vt"]), (0.1, [])]:
        found.ventricular[:] = chance, 0
        assert find_episodes(found, Rules())["label"].tolist() == labels


def test_sustained_vt_is_not_vf():
    record, _ = joined(piece("normal", 20), broad_beats(80, 0.4), piece("normal", 20))
    assert ecgtf.episodes(record)["label"].tolist() == ["vt"]


def test_the_windows_and_the_beats_share_the_say_on_af():
    found = evidence_of(joined(piece("normal", 60))[0])
    found.windows["af"] = 0.95
    assert find_episodes(found, Rules(af_beat_share=0))["label"].tolist() == ["af"]
    assert find_episodes(found, Rules()).empty
    with pytest.raises(ValueError, match="af_beat_share must lie between 0 and 1"):
        Rules(af_beat_share=2)


def test_the_beat_model_gives_a_pause_a_row():
    beats = piece("normal", 20)
    record, ends = joined(beats, beats[-1] + 0.03 * np.sin(np.arange(8 * FS) / 9), beats)
    table = ecgtf.predict(record, "beats_aami")
    lost = table[table["label"] == "unreadable"]
    assert (lost["end_s"] - lost["start_s"]).sum() > 7 and lost["start_s"].min() == pytest.approx(ends[0], abs=1)
    assert "No beat was found" in table.attrs["warnings"][-1]


def test_nothing_readable_has_no_burden_and_no_rate():
    table = ecgtf.episodes(joined(np.zeros(30 * FS))[0])
    assert table[["start_s", "end_s", "label"]].to_numpy().tolist() == [[0, 30, "unreadable"]]
    assert table.attrs["summary"]["af_burden"] is table.attrs["summary"]["mean_heart_rate_bpm"] is None


def test_beats_in_pieces_are_all_counted(monkeypatch):
    record, _ = joined(piece("normal", 60))
    whole = ecgtf.episodes(record)
    monkeypatch.setattr(evidence, "BEATS_AT_ONCE", 25)
    assert whole.empty and ecgtf.episodes(record).attrs["summary"] == whole.attrs["summary"]


def test_wrong_models_and_rules_are_refused():
    record, _ = joined(piece("af", 40))
    with pytest.raises(ValueError, match="model of windows"):
        ecgtf.episodes(record, "beats_aami")
    with pytest.raises(ValueError, match="min_af_s must be a number"):
        ecgtf.episodes(record, min_af_s=float("nan"))
    table = ecgtf.episodes(record, "rhythm2")
    assert table["label"].tolist() == ["af"] and "no class vf" in table.attrs["warnings"][0]


def test_a_run_needs_three_fast_beats():
    times = np.array([0, 1, 1.4, 2.4, 2.8, 3.2, 4.5, 5.2, 5.9, 6.6])
    chosen = np.array([0, 1, 1, 1, 1, 1, 1, 1, 1, 1], dtype=bool)
    assert fast_runs(times, chosen, Rules(), spans.join()).tolist() == [[2.4, 3.2]]
    assert not len(fast_runs(times, chosen, Rules(), spans.join([2.7, 2.9])))


@pytest.mark.parametrize("seed", range(10))
def test_the_path_is_the_best_of_all(seed):
    opinions = np.random.default_rng(seed).normal(0, 2, 8)
    paths = map(np.array, itertools.product([0, 1], repeat=8))
    best = max(paths, key=lambda path: path @ opinions - 1.5 * np.abs(np.diff(path)).sum())
    assert likeliest_states(opinions, 1.5).tolist() == best.astype(bool).tolist()


@pytest.mark.parametrize("seed", range(10))
def test_spans_behave_as_sets_of_seconds(seed):
    rng, seconds = np.random.default_rng(seed), np.arange(40) + 0.5
    a, b = (rng.integers(0, 32, (count, 1)) + rng.integers(0, 8, (count, 1)) * [0, 1] for count in (5, seed))
    in_a, in_b = (((each[:, :1] < seconds) & (seconds < each[:, 1:])).any(axis=0) for each in (a, b))
    for operation, expected in [(spans.join, in_a | in_b), (spans.without, in_a & ~in_b), (spans.within, in_a & in_b)]:
        assert spans.contains(operation(a, b), seconds).tolist() == expected.tolist()
    assert spans.covered_s(a, b).tolist() == [in_b[start:end].sum() for start, end in a]


@pytest.mark.parametrize("count", [5, 40])
def test_templates_are_medians(count):
    waves = np.random.default_rng(0).normal(size=(count, 4))
    np.testing.assert_allclose(local_template(waves, 6, np.ones(count, bool))[0], np.median(waves[:6], axis=0))


def test_annotations_give_back_their_episodes():
    table = rows((0, 10, "af"), (10, 12, "vt"), (12, 20, "vf"), (25, 30, "pause"), (40, 50, "vf"))
    pd.testing.assert_frame_equal(episodes_of(marks_of(table, FS, 50), FS, 50), table, check_dtype=False)


def test_time_in_flutter_does_not_make_a_detection_long_enough_to_count():
    counts = compare_episodes(rows((410, 500, "flutter")), rows((400, 450, "af")), 1000, "af", shortest_s=30)
    assert (counts["detected_episodes"], counts["detected_s"]) == (0, 10)


def test_scores_by_hand():
    reference = rows((100, 200, "af"), (250, 400, "af"), (500, 520, "af"), (600, 700, "flutter"), (800, 900, "af"))
    detected = rows((280, 350, "af"), (360, 404, "af"), (610, 690, "af"), (720, 740, "af"), (802, 900, "af"))
    first = compare_episodes(reference, detected, 1000, "af")
    second = compare_episodes(rows((300, 1000, "af")), rows((300, 650, "af"), (650, 1000, "unreadable")), 1000, "af")
    assert [first[name] for name in ("reference_episodes", "found", "detected_episodes", "true")] == [3, 2, 4, 3]
    assert [first[name] for name in ("scored_s", "reference_s", "detected_s", "overlap_s")] == [600, 220, 212, 188]
    assert first["bound_errors_s"] == [4, 2, 0]
    pooled = pool_episodes({"a": first, "b": second})
    assert pooled["gross"]["episode_sensitivity"] == 3 / 4
    assert pooled["average"]["episode_sensitivity"] == pytest.approx(5 / 6)
    assert pooled["false_episodes_an_hour"] == pytest.approx(3600 / 1300)
    assert pooled["burden_error"] == pytest.approx(8 / 600 / 2)
    long = compare_episodes(reference, detected, 1000, "af", shortest_s=30)
    assert long["reference_episodes"] == long["found"] == 2 and long["detected_episodes"] == long["true"] == 3
    assert (
        pool_episodes({"a": compare_episodes(reference, detected, 200, "af")})["gross"]["episode_sensitivity"] is None
    )

import numpy as np
import pytest
from scipy.ndimage import maximum_filter1d

from ecgtf.inference.lead_checks import check_leads, reversal
from ecgtf.inference.lead_checks.traces import make_traces
from ecgtf.records import STANDARD_LEADS

# The time and width in seconds of P, Q, R, S and T, and their heights in lead I, lead II and V1 to V6.
TIMES, WIDTHS = np.array([-0.15, -0.025, 0, 0.03, 0.25]), np.array([0.022, 0.008, 0.012, 0.01, 0.05])
HEIGHTS = np.array(
    [
        [0.08, -0.05, 0.8, -0.1, 0.22],
        [0.13, -0.05, 1.0, -0.15, 0.28],
        *np.linspace([0.04, 0.15, -0.9, -0.2, 0.1], [0.07, -0.07, 1.2, -0.1, 0.28], 6),
    ]
)


def ecg(fs=250, seconds=10, swapped=False):
    """Twelve leads from the electrodes' potentials, so that a swap does not rely on the rules under test."""
    phase = (np.arange(round(fs * seconds)) / fs) % 0.83 - 0.35
    one, two, *chest = HEIGHTS @ np.exp(-0.5 * ((phase - TIMES[:, None]) / WIDTHS[:, None]) ** 2)
    right, left, foot = (one, 0 * one, two) if swapped else (0 * one, one, two)
    augmented = [right - (left + foot) / 2, left - (right + foot) / 2, foot - (left + right) / 2]
    return np.array([left - right, foot - right, foot - left, *augmented, *chest])


def check(signal, leads=STANDARD_LEADS, fs=250, unit="mV"):
    return check_leads(signal[[STANDARD_LEADS.index(lead) for lead in leads]], leads, fs, unit)


@pytest.mark.parametrize(("fs", "seconds"), [(100, 10), (128, 2.5), (257.5, 7), (1000, 10), (80, 30), (100, 400)])
def test_any_rate_and_length_is_judged_alike(fs, seconds):
    found = check(ecg(fs, seconds) + 5, fs=fs)
    assert (found.usable, found.warnings, found.reversed_arms) == (tuple(STANDARD_LEADS), [], False)
    (warning,) = check(ecg(fs, seconds, swapped=True), fs=fs).warnings
    assert "reversed" in warning


@pytest.mark.parametrize("leads", ["I", "V5 I", "III II", "aVF aVR", "aVL III V6", "aVR V6", "aVL V5"])
def test_subsets_that_can_tell_a_reversal_do(leads):
    assert check(ecg(), leads.split()).reversed_arms is False
    assert check(ecg(swapped=True), leads.split()).reversed_arms is True


@pytest.mark.parametrize("leads", ["II", "aVF V6", "aVR", "V1 V2 V6"])
def test_other_subsets_do_not_guess(leads):
    assert check(ecg(swapped=True), leads.split()).reversed_arms is None


@pytest.mark.parametrize("blank", [np.nan, 0.0])
@pytest.mark.parametrize("swapped", [False, True])
def test_a_printed_ecg_is_judged_where_it_is_drawn(blank, swapped):
    drawn = np.arange(2500) // 625 == np.arange(12)[:, None] // 3
    found = check(np.where(drawn, ecg(swapped=swapped), blank))
    assert (len(found.usable), found.reversed_arms) == (12, swapped)


def test_scattered_gaps_and_mains_are_no_fault():
    x = ecg() + 0.2 * np.sin(2 * np.pi * np.array([[50], [60]] * 6) * np.arange(2500) / 250)
    assert check(x).warnings == []
    assert check(np.where(np.random.default_rng(0).random(x.shape) < 0.1, np.nan, ecg())).warnings == []


@pytest.mark.parametrize("unit", ["mV", "counts"])
def test_dead_leads_are_named_and_the_others_still_tell_a_reversal(unit):
    x = ecg(swapped=True)
    x[0], x[6], x[7], x[8] = 0, np.nan, 3.3, np.random.default_rng(0).normal(0, 0.003, 2500)
    x[0, 100] = 1
    found = check(x * (1 if unit == "mV" else 200), unit=unit)
    assert (found.dead, found.wild, found.reversed_arms) == (("I", "V1", "V2", "V3"), (), True)
    assert found.warnings[0].startswith("Leads I, V1, V2 and V3 are dead")


@pytest.mark.parametrize("leads", [STANDARD_LEADS, ("II", "V2")])
@pytest.mark.parametrize("fault", ["gain", "noise", "surge"])
def test_a_wild_lead_is_named(fault, leads):
    x, noise = ecg(), np.random.default_rng(0).normal(size=2500)
    x[7] = {"gain": 50 * x[7], "noise": x[7] + noise, "surge": x[7] + 300 * (np.arange(2500) // 50 == 20)}[fault]
    found = check(x, leads)
    assert (found.wild, found.dead, found.impossible_amplitude) == (("V2",), (), False)


@pytest.mark.parametrize(("gain", "unit", "word"), [(1e3, "uV", "microvolts"), (1e-3, "V", "may be volts")])
@pytest.mark.parametrize("leads", [STANDARD_LEADS, ("II",)])
def test_a_wrong_unit_is_one_finding(gain, unit, word, leads):
    found = check(gain * ecg(), leads)
    assert found.impossible_amplitude and len(found.warnings) == 1 and word in found.warnings[0]
    assert check(gain * ecg(), leads, unit=unit).warnings == check(gain * ecg(), leads, unit="counts").warnings == []


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("seed", range(40))
def test_any_signal_gets_an_answer_and_stays_unchanged(seed):
    rng = np.random.default_rng(seed)
    leads = list(rng.choice([*STANDARD_LEADS, "ECG"], rng.integers(1, 13)))
    x = rng.normal(size=(len(leads), int(10 ** rng.uniform(0, 3.5)))) * 10 ** rng.uniform(-20, 20, (len(leads), 1))
    x[rng.random(x.shape) < rng.choice([0, 0.5, 1])] = rng.choice([np.nan, np.inf, 0])
    before = x.copy()
    found = check_leads(x, leads, 10 ** rng.uniform(1, 3.5))
    assert sorted(found.usable + found.dead + found.wild) == sorted(leads)
    np.testing.assert_array_equal(x, before)


def test_a_signal_on_its_side_is_refused():
    with pytest.raises(ValueError, match=r"\(leads, samples\) with 12 leads"):
        check_leads(ecg().T, STANDARD_LEADS, 250)


def test_two_limb_leads_give_the_others():
    traces = make_traces(ecg(), 250)
    for first in range(6):
        for second in range(first):
            known = reversal.standard_leads(traces, STANDARD_LEADS, np.isin(np.arange(12), [first, second]))
            np.testing.assert_allclose([known["I"][0], known["aVF"][0]], traces.waves[[0, 5]], atol=1e-12)


def test_the_nearby_maximum_is_scipys():
    values = np.random.default_rng(0).random(300)
    np.testing.assert_array_equal(reversal._nearby_maximum(values), maximum_filter1d(values, 51))

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from ecgtf.evaluation.seeds import seed_margin, widen
from ecgtf.files import read_csv
from ecgtf.reports.ranking import publish_ranking, publish_seed_summary


def test_margins_match_scipys_t_tests():
    a, b = np.array([0.80, 0.83, 0.81]), np.array([0.7, 0.78])
    for margin, test in [
        (seed_margin(a), stats.ttest_1samp(a, 0)),
        (seed_margin(a, b), stats.ttest_ind(a, b, equal_var=False)),
        (seed_margin(a, b[:1]), stats.ttest_ind(a, b[:1])),
    ]:
        assert margin == pytest.approx(np.ptp(test.confidence_interval()) / 2)
    assert seed_margin(a[:1], b[:1]) == seed_margin(np.ones(2), np.ones(3)) == 0


@pytest.mark.parametrize("seeds", [(2, 2), (3, 3), (2, 3)])
@pytest.mark.parametrize("patient_deviation", [0, 0.3, 3])
def test_equal_settings_seldom_differ(seeds, patient_deviation):
    rng, trials, differing = np.random.default_rng(0), 1500, 0
    for _ in range(trials):
        a, b = (rng.normal(size=n) for n in seeds)
        gap, arm = a.mean() - b.mean() + patient_deviation * rng.normal(), 1.96 * patient_deviation
        low, high = widen(gap, [gap - arm, gap + arm], seed_margin(a, b))
        differing += not low <= 0 <= high
    assert 0.005 < differing / trials < 0.06


def test_sweep_tables(tmp_path, capsys):
    ranked = pd.DataFrame(
        {
            "setting": ["[b]lucky", "steady", "steady", "[b]lucky", "steady", "broken"],
            "seed": [0, 0, 1, 1, 2, 0],
            "val_macro_auc": [0.9, 0.8, 0.8, 0.5, None, None],
            "macro_auc": [0.9, 0.6, 0.8, 0.9, None, None],
            "challenge_score": None,
            "error": [None] * 4 + ["Out of memory"] * 2,
        }
    )
    publish_ranking(ranked, ["setting", "val_macro_auc", "challenge_score"], tmp_path)
    publish_seed_summary(ranked, tmp_path)
    table, text = read_csv(tmp_path / "seeds.csv"), capsys.readouterr().out
    assert table.setting.tolist() == ["steady", "[b]lucky", "broken"]
    assert table.loc[0, ["seeds", "failed", "macro_auc_std"]].tolist() == pytest.approx([2, 1, 0.02**0.5])
    assert all(phrase in text for phrase in ("0.700 ± 0.141", "2 of 3", "[b]lucky", "Val macro AUC"))
    assert "Challenge" not in text
    publish_seed_summary(ranked[4:], tmp_path)
    assert read_csv(tmp_path / "seeds.csv").seeds.tolist() == [0, 0]

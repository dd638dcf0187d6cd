import numpy as np
import pytest

from ecgtf.filters import quality


def test_closed_forms_skip_gaps():
    clean, estimate = [3, -4, 100, np.nan], np.array([3.3, -4.4, np.nan, 7])
    assert quality.mse(clean, estimate) == pytest.approx(0.125)
    assert quality.snr(clean, estimate) == pytest.approx(20)
    assert quality.prd(clean, estimate) == pytest.approx(10)
    assert quality.psnr(clean, estimate) == pytest.approx(10 * np.log10(16 / 0.125))
    assert quality.snr_gain(clean, [6, -8, np.nan, 0], estimate) == pytest.approx(20)


def test_rows_are_scored_alone_and_a_perfect_one_is_infinite():
    assert quality.snr([[1, 1], [1, 1]], [[1, 1], [0, 0]]).tolist() == [np.inf, 0]


@pytest.mark.parametrize(("estimate", "message"), [([1], "one shape"), ([np.nan, np.nan], "no sample")])
def test_signals_that_cannot_be_compared(estimate, message):
    with pytest.raises(ValueError, match=message):
        quality.mse([1, 2], estimate)

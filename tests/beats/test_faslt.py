import numpy as np
import pytest

from ecgtf.beats import detect_rpeaks
from ecgtf.beats.detectors.faslt import ROWS_HZ, STEP, superlet_power
from ecgtf.transforms import Superlet


@pytest.mark.parametrize(("cycles", "order"), [(3, (1.5, 3.5)), (5, (2.5, 9.5))])
def test_the_power_is_the_superlet_transforms(cycles, order):
    lead = np.pad(np.random.default_rng(0).normal(size=1501), 1)
    expected = Superlet(360, ROWS_HZ, cycles, order)(lead).numpy()[:, ::STEP]
    np.testing.assert_allclose(superlet_power(lead, cycles, order), expected, atol=5e-3 * expected.max())


def test_a_unit_sine_gives_half():
    lead = np.sin(2 * np.pi * ROWS_HZ[2] * np.arange(1801) / 360)
    assert superlet_power(lead, 2, (1.5, 3.5))[2, 225] == pytest.approx(0.5, rel=1e-3)


@pytest.mark.parametrize("options", [{"cycles": 0}, {"cycles": "3"}, {"order": 3}, {"order": (1, np.nan)}])
def test_bad_options_are_named(options):
    with pytest.raises(ValueError, match=next(iter(options))):
        detect_rpeaks([], 360, "faslt", **options)

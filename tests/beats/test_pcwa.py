import numpy as np
import pytest
from scipy import signal

from ecgtf.beats.detectors.pcwa import analyse, cluster
from ecgtf.beats.detectors.pcwa_wavelets import multi_spot_gaussian


@pytest.mark.parametrize("spots", [1, 2, 5])
def test_multi_spot_gaussian_has_its_spots_and_no_area(spots):
    t = np.linspace(-6, 6, 2401)
    wavelet = multi_spot_gaussian(t, spots)
    assert t[signal.find_peaks(wavelet, height=0.2)[0]] == pytest.approx(np.arange(spots) - (spots - 1) / 2, abs=0.1)
    assert wavelet.sum() == pytest.approx(0, abs=1e-9)
    assert wavelet == pytest.approx(wavelet[::-1])


def test_clusters_need_enough_scales_and_emit_their_strongest():
    event = [(100, 10, 1.0), (101, 12, 3.0), (103, 15, 2.0), (104, 20, 1.5)]
    lone = [(300, 10, 9.0), (301, 12, 9.0)]
    later = [(time + 400, scale, strength / 10) for time, scale, strength in event]
    assert cluster(np.array(later + lone + event), spots=1, fewest=2.4).tolist() == [101, 501]
    assert cluster(np.empty((0, 3)), spots=1, fewest=2.4).tolist() == []


def test_each_beat_has_a_cluster_whose_strongest_member_is_its_centre():
    lead = np.exp(-0.5 * ((np.arange(1800) % 360 - 180) / 4) ** 2)
    found = analyse(lead)
    assert found.centres.tolist() == [180, 540, 900, 1260, 1620]
    for number, centre in enumerate(found.centres):
        members = found.maxima[found.membership == number]
        assert members[members[:, 2].argmax(), 0] == centre
        assert len(set(members[:, 1])) == len(found.magnitude)

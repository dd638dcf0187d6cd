import numpy as np
import pytest
from matplotlib.figure import Figure

from ecgtf.reports.plots.hrv import plot_poincare


def test_points_skip_left_out_intervals_and_the_ellipse_fits_them():
    axes = Figure().subplots()
    plot_poincare(axes, [0.8, 0.9, np.nan, 0.7, 0.75, 1.0])
    points = axes.lines[0].get_xydata()
    assert points.tolist() == [[0.8, 0.9], [0.7, 0.75], [0.75, 1.0]]
    along, across = (points @ np.array([[1, -1], [1, 1]]) / np.sqrt(2)).std(0, ddof=1)
    assert (axes.patches[0].width, axes.patches[0].height) == pytest.approx((2 * along, 2 * across))


def test_too_few_beats_are_said_so():
    axes = Figure().subplots()
    plot_poincare(axes, [])
    assert axes.texts[0].get_text() == "Too few beats"

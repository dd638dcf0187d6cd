import numpy as np

from ecgtf.records.annotations import Annotations


def annotations(*rows):
    return Annotations(*(np.array(column) for column in zip(*rows, strict=True)))


def test_rhythms_come_only_from_plus_marks_with_nuls_and_synonyms_resolved():
    marks = annotations((10, "+", "(NSR\0"), (20, "N", "(VT"), (30, "+", "(N"), (50, "+", "(AF"), (101, "+", "(VT"))
    assert marks.rhythms(100) == [(10, 50, "N"), (50, 100, "AFIB")]


def test_brackets_override_notes_and_an_open_one_runs_to_the_end():
    marks = annotations((0, "+", "(N"), (20, "[", ""), (30, "+", "(VT"), (40, "]", ""), (80, "[", ""))
    assert marks.rhythms(100) == [(0, 20, "N"), (20, 40, "VF"), (40, 80, "VT"), (80, 100, "VF")]


def test_beats_leave_out_other_marks():
    samples, symbols = annotations((0, "+", "(N"), (5, "N", ""), (7, "~", ""), (9, "V", "")).beats()
    assert samples.tolist() == [5, 9]
    assert symbols.tolist() == ["N", "V"]

"""Redirected output on Windows is in a code page, which lacks most of the world's letters."""

import io
import sys

import numpy as np

from ecgtf.cli import main
from ecgtf.records.simulator import simulate


def test_a_letter_outside_the_code_page_is_escaped(tmp_path, monkeypatch):
    np.savetxt(tmp_path / "Łukasz.csv", simulate("normal", 5, 250, 0)[0])
    output = io.TextIOWrapper(io.BytesIO(), "cp1252", write_through=True)
    monkeypatch.setattr(sys, "stdout", output)
    monkeypatch.chdir(tmp_path)
    assert main(["download", "--list"]) == 0
    assert main(["detect", "Łukasz.csv", "--fs", "250"]) == 0
    assert rb"Wrote \u0141ukasz_beats.csv" in output.buffer.getvalue()
    assert (tmp_path / "Łukasz_beats.csv").is_file()

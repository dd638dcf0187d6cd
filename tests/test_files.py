import subprocess
import sys

import pandas as pd
import pytest

from ecgtf.files import atomic_path, csv_text, read_csv, write_csv


def test_a_failed_write_keeps_the_old_file_and_leaves_nothing(tmp_path):
    target = tmp_path / "kept.txt"
    target.write_text("old")
    with pytest.raises(RuntimeError), atomic_path(target) as temporary:
        temporary.write_text("half")
        raise RuntimeError
    assert target.read_text() == "old"
    assert list(tmp_path.iterdir()) == [target]


def test_text_stays_text_in_a_spreadsheet_and_reads_back_exactly(tmp_path):
    labels = ["=1+1", "+x", "-x", "@x", "'=already", "007", "NA", "a,b", "Größe"]
    frame = pd.DataFrame({"label": labels, "=column": [-1.5] * len(labels)})
    assert not any(line[0] in "=+-@" for line in csv_text(frame).splitlines())
    assert ",-1.5" in csv_text(frame)
    write_csv(frame, tmp_path / "table.csv")
    assert read_csv(tmp_path / "table.csv").to_dict("list") == frame.to_dict("list")


def test_importing_the_package_and_its_command_loads_nothing_heavy():
    code = "import sys, ecgtf.cli; print(sorted({'torch', 'scipy', 'pandas'} & set(sys.modules)))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "[]"

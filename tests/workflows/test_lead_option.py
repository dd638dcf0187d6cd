import numpy as np
import pytest

from ecgtf.cli import main
from ecgtf.records import Record
from ecgtf.records.simulator import simulate


@pytest.mark.parametrize("lead", ["1", "V5"])
@pytest.mark.parametrize(
    ("command", "options"),
    [("detect", []), ("denoise", []), ("plot", ["--duration", "2", "--dpi", "30"]), ("predict", ["--no-html"])],
)
def test_every_command_takes_a_lead_by_number_or_name(command, options, lead, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    x, _ = simulate("normal", 10, 250, 0)
    np.savetxt("two.csv", np.column_stack([np.zeros_like(x), x]), delimiter=",", header="II,V5", comments="")
    assert main([command, "two.csv", "--fs", "250", "--unit", "mV", "--lead", lead, *options]) == 0
    assert list(tmp_path.glob("two_*"))


@pytest.mark.parametrize("name", ["II", "mlii", "ECG II", "Lead_II", "LeadII"])
def test_lead_two_is_the_default_under_any_spelling(name):
    assert Record(np.zeros((3, 5)), 100, ["I", "III", name], "mV").lead_index() == 2

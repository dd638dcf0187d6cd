import copy
import re
from pathlib import Path

import pytest

from ecgtf.records import simulator

nbformat = pytest.importorskip("nbformat")
nbclient = pytest.importorskip("nbclient")
NOTEBOOKS = sorted((Path(__file__).parents[1] / "notebooks").glob("*.ipynb"))
# Two runs of a few seconds: one of several labels, and a regression.
OTHER_TARGETS = """
from pathlib import Path

import ecgtf.training.runs.results
from ecgtf.records import simulator

ecgtf.training.runs.results.write_report = lambda *_: None
Path("mine").mkdir()
names = simulator.write_database(Path("mine"), 4, 10, 128)
labels = ["a", "b", "a;b"] * 4
table = pd.DataFrame({"file": names, "patient": names, "label": labels, "age": range(12)})
table.to_csv("mine/labels.csv", index=False)
words = [*OVERRIDES, "data=folder", "data.folder=mine", "trainer.max_epochs=1", "protocol.val_fraction=0"]
others = [ecgtf.train("demo", [*words, *more]) for more in ([], ["data.target=age"])]
assert [run.target.kind for run in others] == ["multi_label", "regression"]
"""


def test_the_notebooks_are_stored_with_small_clean_results():
    assert len(NOTEBOOKS) == 4
    for path in NOTEBOOKS:
        cells = [cell for cell in nbformat.read(path, 4).cells if cell.cell_type == "code"]
        assert [cell.execution_count for cell in cells] == list(range(1, len(cells) + 1)), path.name
        assert cells[-1].outputs and path.stat().st_size < 400_000, path.name
        for output in (output for cell in cells for output in cell.outputs):
            text = output.get("text") or output.data["text/plain"]
            assert output.get("name") != "stderr" and not re.search(r"[\r\x1b━█]|(?<![\w<])/\w+/", text), text


@pytest.mark.parametrize("path", NOTEBOOKS[:3], ids=lambda path: path.stem)
def test_a_notebook_runs_on_the_simulator_and_then_on_a_users_files(path, tmp_path, monkeypatch):
    monkeypatch.setenv("IPYTHONDIR", str(tmp_path / "ipython"))
    monkeypatch.delenv("MPLBACKEND", raising=False)
    record = simulator.write_database(tmp_path, 1, 20, 360)[0]
    notebook = nbformat.read(path, 4)
    (chosen,) = [index for index, cell in enumerate(notebook.cells) if "parameters" in cell.metadata.get("tags", [])]
    # The later passes share the kernel, to spare its imports.
    passes, parameters = [list(notebook.cells)], [f"RECORD, START_S, DURATION_S = {record!r}, 2, 8"]
    if "RUNS" in notebook.cells[chosen].source:
        parameters = [f"{OTHER_TARGETS}RUNS = [others[0].folder]", "RUNS = [others[1].folder]"]
    for number, source in enumerate(parameters):
        passes.append(again := copy.deepcopy(passes[0][chosen:]))
        again[0].source = source
        for cell in again:
            cell.id += f"-{number}"
        notebook.cells += again
    nbclient.NotebookClient(notebook, timeout=600, startup_timeout=300).execute(cwd=tmp_path)

    for cells in passes:
        outputs = [output for cell in cells for output in cell.get("outputs", [])]
        assert any("image/png" in output.get("data", {}) for output in outputs)
        assert not [output.text for output in outputs if "Warning:" in output.get("text", "")]


def test_under_25_lines_take_arrays_to_a_tested_model_with_its_own_backbone_and_loss(tmp_path, monkeypatch):
    monkeypatch.setenv("IPYTHONDIR", str(tmp_path / "ipython"))
    notebook = nbformat.read(NOTEBOOKS[3], 4)
    assert sum(len(cell.source.splitlines()) for cell in notebook.cells if cell.cell_type == "code") < 25
    notebook.cells.append(nbformat.v4.new_code_cell("print(float(trainer.callback_metrics['test_macro_f1']))"))
    nbclient.NotebookClient(notebook, timeout=600, startup_timeout=300).execute(cwd=tmp_path)
    assert float(notebook.cells[-1].outputs[0].text) > 0.5

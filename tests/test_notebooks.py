import copy
from pathlib import Path

import pytest

from ecgtf.records import simulator

nbformat = pytest.importorskip("nbformat")
nbclient = pytest.importorskip("nbclient")
NOTEBOOKS = sorted((Path(__file__).parents[1] / "notebooks").glob("*.ipynb"))


def test_the_notebooks_are_stored_without_outputs():
    assert len(NOTEBOOKS) == 4
    for path in NOTEBOOKS:
        assert not any(cell.get("outputs") or cell.get("execution_count") for cell in nbformat.read(path, 4).cells)


@pytest.mark.parametrize("path", NOTEBOOKS[:3], ids=lambda path: path.stem)
def test_a_notebook_runs_on_the_simulator_and_then_on_a_users_files(path, tmp_path, monkeypatch):
    monkeypatch.setenv("IPYTHONDIR", str(tmp_path / "ipython"))
    monkeypatch.delenv("MPLBACKEND", raising=False)
    record = simulator.write_database(tmp_path, 1, 20, 360)[0]
    notebook = nbformat.read(path, 4)
    (chosen,) = [index for index, cell in enumerate(notebook.cells) if "parameters" in cell.metadata.get("tags", [])]
    # The second pass shares the kernel, to spare its imports.
    as_written, again = list(notebook.cells), copy.deepcopy(notebook.cells[chosen:])
    again[0].source = f"RECORD, START_S, DURATION_S, RUNS = {record!r}, 2, 8, globals().get('folders')"
    for cell in again:
        cell.id += "-again"
    notebook.cells += again
    nbclient.NotebookClient(notebook, timeout=600, startup_timeout=300).execute(cwd=tmp_path)

    for cells in (as_written, again):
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

"""Run the notebooks, or those named, and store their results in them.

python scripts/results/notebooks.py [notebooks/2_evaluation.ipynb ...]
"""

import base64
import sys
import tempfile
from pathlib import Path

import nbformat
from nbclient import NotebookClient
from small_png import small_png

from ecgtf.files import write_text

NOTEBOOKS = Path(__file__).resolve().parents[2] / "notebooks"


def refresh(path: Path) -> None:
    notebook = nbformat.read(path, 4)
    with tempfile.TemporaryDirectory() as folder:
        NotebookClient(notebook, record_timing=False, coalesce_streams=True).execute(cwd=folder)
    notebook.metadata = {"kernelspec": notebook.metadata.kernelspec, "language_info": {"name": "python"}}
    for cell in notebook.cells:
        if cell.cell_type != "code":
            continue
        # Logs and warnings name the folders and the hardware of whoever ran this.
        cell.outputs = [output for output in cell.outputs if output.get("name") != "stderr"]
        for data in (output.data for output in cell.outputs if "image/png" in output.get("data", {})):
            data["image/png"] = base64.b64encode(small_png(base64.b64decode(data["image/png"]))).decode()
    write_text(path, nbformat.writes(notebook) + "\n")


if __name__ == "__main__":
    for chosen in map(Path, sys.argv[1:] or sorted(NOTEBOOKS.glob("*.ipynb"))):
        refresh(chosen)
        print(f"Refreshed {chosen.name}")

"""A hook of MkDocs that makes a page of each notebook, from the results stored in it. It runs no cell."""

import base64
import re
from pathlib import Path

import nbformat
from mkdocs.config.defaults import MkDocsConfig
from mkdocs.structure.files import File, Files


def on_files(files: Files, config: MkDocsConfig) -> Files:
    for path in sorted(Path(config.docs_dir).parent.glob("notebooks/*.ipynb")):
        for name, content in page_files(path).items():
            files.append(File.generated(config, f"notebooks/{name}", content=content))
    return files


def page_files(path: Path) -> dict[str, str | bytes]:
    """A notebook's page, its pictures and the notebook itself, by file name."""
    files: dict[str, str | bytes] = {path.name: path.read_bytes()}
    parts = []
    for cell in nbformat.read(path, 4).cells:
        parts.append(f"```python\n{cell.source}\n```" if cell.cell_type == "code" else cell.source)
        for output in cell.get("outputs", []):
            data = output.get("data", {})
            if "image/png" in data:
                name = f"{path.stem}_{len(files)}.png"
                files[name] = base64.b64decode(data["image/png"])
                parts.append(f"![What the code above draws]({name})")
            elif table := re.search(r"<table[^>]*>(.*)</table>", data.get("text/html", ""), re.DOTALL):
                parts.append(f"<table>{table[1]}</table>")  # the theme styles only tables without a class
            else:
                parts.append(f"```text\n{data.get('text/plain', output.get('text', '')).rstrip()}\n```")
    parts.insert(1, f"[Download this notebook]({path.name}) to run it in Jupyter.")
    return files | {f"{path.stem}.md": "\n\n".join(parts)}

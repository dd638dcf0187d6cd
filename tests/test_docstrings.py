import doctest
import inspect
import re
from importlib import import_module
from pathlib import Path

import pytest

import ecgtf
from ecgtf.records.simulator import simulate
from ecgtf.transforms import build_transform

PACKAGE = Path(ecgtf.__file__).parent


def modules_with(text, pattern="*.py"):
    paths = (path.relative_to(PACKAGE.parent) for path in PACKAGE.rglob(pattern) if text in path.read_text("utf-8"))
    return sorted(".".join(path.with_suffix("").parts).removesuffix(".__init__") for path in paths)


@pytest.mark.parametrize("name", modules_with(">>> "))
def test_the_examples_run(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(ecgtf.registry.DENOISERS, "_members", dict(ecgtf.registry.DENOISERS))  # one example registers
    results = doctest.testmod(import_module(name), optionflags=doctest.ELLIPSIS)
    assert results.attempted and not results.failed


@pytest.mark.parametrize("name", modules_with("__all__", "__init__.py"))
def test_every_public_name_has_a_docstring(name):
    package, bare = import_module(name), []
    for public in package.__all__:
        thing = getattr(package, public)
        members = (
            {f"{public}.{key}": getattr(thing, key) for key in vars(thing) if key[0] != "_"}
            if inspect.isclass(thing)
            else {}
        )
        for title, member in ({public: thing} | members).items():
            is_ours = str(getattr(getattr(member, "fget", member), "__module__", "")).startswith("ecgtf")
            if is_ours and (callable(member) or isinstance(member, property)) and not inspect.getdoc(member):
                bare.append(title)
    assert not bare


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("page", ["guides/own-data", "guides/own-network", "guides/fine-tuning", "extending"])
def test_the_python_in_the_guides_runs(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for family in ecgtf.registry.FAMILIES.values():
        monkeypatch.setattr(family, "_members", dict(family))
    blocks = re.findall(r"```python\n(.*?)```", (PACKAGE.parent / f"docs/{page}.md").read_text("utf-8"), re.DOTALL)
    names = {"__name__": "__main__"}
    exec("\n".join(blocks), names)
    if page == "extending":
        x, peaks = simulate("normal", 10, 250, seed=0)
        assert len(ecgtf.detect_rpeaks(ecgtf.denoise(x, 250, "median"), 250, "slope")) == len(peaks)
        assert build_transform("gabor", 250, [5, 10], 8)(x).shape == (2, 8)
    assert blocks

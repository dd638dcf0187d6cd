"""Compiling where folders cannot be written. Root ignores write bits, so a file stands where each folder would."""

import errno
import importlib.util
import os
import sys
import tempfile

import numba
import pytest

from ecgtf import jit


@pytest.fixture
def load(tmp_path, monkeypatch):
    """Imports a compiled function anew, from a read-only install with a read-only home."""
    source = tmp_path / "loop.py"
    source.write_text("from ecgtf.jit import compiled\n\n@compiled\ndef double(x):\n    return 2 * x\n")
    (tmp_path / "__pycache__").touch()
    (tmp_path / "tmp").mkdir()
    for name in ("HOME", "XDG_CACHE_HOME"):
        monkeypatch.setenv(name, str(source))
    monkeypatch.delenv("ECGTF_CACHE", raising=False)
    monkeypatch.setattr(numba.config, "CACHE_DIR", "")
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path / "tmp"))
    monkeypatch.setattr(jit._notice, "is_kept", True)
    monkeypatch.setattr(jit._notice, "is_given", False)

    def load(name="ecgtf.loop"):
        module = importlib.util.module_from_spec(importlib.util.spec_from_file_location(name, source))
        monkeypatch.setitem(sys.modules, name, module)
        module.__spec__.loader.exec_module(module)
        return module.double

    return load


pytestmark = pytest.mark.skipif(not hasattr(os, "getuid"), reason="the home folder is found another way")


@pytest.mark.parametrize("folder", ["tmp", "cache"])
def test_the_code_is_kept_elsewhere_and_only_compiling_is_announced(load, tmp_path, monkeypatch, capsys, folder):
    if folder == "cache":
        monkeypatch.setenv("ECGTF_CACHE", str(tmp_path / "cache"))
    double = load()
    assert (double(2), double(2.5)) == (4, 5.0)
    out, err = capsys.readouterr()
    assert not out and err.count("Compiling") == 1 and "Later runs" in err
    assert list((tmp_path / folder).rglob("*.nbc")) and not numba.config.CACHE_DIR
    jit._notice.is_given = False
    assert load()(3) == 6 and not capsys.readouterr().err


@pytest.mark.parametrize("obstacle", ["no temporary folder", "a folder that others can write"])
def test_with_nowhere_to_keep_it_the_code_still_runs(load, tmp_path, monkeypatch, capsys, obstacle):
    if obstacle == "no temporary folder":
        monkeypatch.setattr(tempfile, "tempdir", str(tmp_path / "loop.py"))
    else:
        (shared := tmp_path / f"tmp/ecgtf-numba-{os.getuid()}").mkdir()
        shared.chmod(0o777)
    assert load()(2) == 4
    assert "NUMBA_CACHE_DIR" in capsys.readouterr().err and not list(tmp_path.rglob("*.nbc"))


def test_the_compiling_of_others_is_not_announced(load, capsys):
    assert load("mine")(2) == 4 and not capsys.readouterr().err


def test_an_upgrade_compiles_anew_and_a_full_disk_is_no_error(load, monkeypatch):
    def refuse(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    assert load()(2) == 4
    monkeypatch.setattr(jit, "__version__", "next")
    monkeypatch.setattr(jit.FunctionCache, "save_overload", refuse)
    double = load()
    assert double(2) == 4 and not double.stats.cache_hits

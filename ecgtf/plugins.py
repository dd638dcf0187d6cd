"""Importing the files and modules in which a user registers parts."""

import os
import sys
import traceback
from collections.abc import Iterable
from importlib import import_module, invalidate_caches
from importlib.util import find_spec, module_from_spec, spec_from_file_location
from pathlib import Path

# Each plugin that this process has loaded, with its source if it is a file.
_loaded: dict[str, bytes | None] = {}


def load_plugins(plugins: str | Path | Iterable[str | Path]) -> None:
    """Run Python files, or import modules, so that their `ecgtf.register` calls take effect.

    A file `mine.py` becomes the module `mine`, so `_target_: mine.MyLoss` finds its classes. It runs once, and again
    only if it was edited. Loading a plugin runs its code: load only those that you trust.
    """
    for plugin in [plugins] if isinstance(plugins, str | Path) else plugins:
        path = Path(plugin).expanduser()
        if path.suffix == ".py" or path.is_file():
            _load_file(path)
        elif all(part.isidentifier() for part in str(plugin).split(".")):
            import_module(str(plugin))
            _loaded[str(plugin)] = None
        else:
            raise FileNotFoundError(f"The plugin {plugin} is neither a .py file nor a module's name. Check the path.")


def loaded_plugins() -> list[str]:
    """What another process must pass to `load_plugins` to know the same parts."""
    return [plugin for plugin, source in _loaded.items() if source is None or Path(plugin).is_file()]


def _load_file(path: Path) -> None:
    if not path.is_file():
        raise FileNotFoundError(f"The plugin {path} does not exist. Give its path from {Path.cwd()}.")
    path, source = path.resolve(), path.read_bytes()
    if str(path.parent) not in sys.path:  # it may import the files beside it
        sys.path.append(str(path.parent))
        invalidate_caches()
    name = _module_name(path)
    if _loaded.get(str(path)) == source and getattr(sys.modules.get(name), "__file__", None) == str(path):
        return
    spec = spec_from_file_location(name, path)
    if spec is None:
        raise ValueError(f"The plugin {path} is not a Python file. Give a file that ends in .py.")
    sys.modules[name] = module = module_from_spec(spec)
    try:
        # Compiled from the text, because cached bytecode can outlive an edit made within the same second.
        exec(compile(source, path, "exec"), vars(module))
    except Exception as error:
        del sys.modules[name]
        lines = [frame.lineno for frame in traceback.extract_tb(error.__traceback__) if frame.filename == str(path)]
        place = f" at line {lines[-1]}" if lines else ""
        raise ImportError(
            f"The plugin {path.name} failed{place}: {type(error).__name__}: {error}. ECGTF_DEBUG=1 shows the traceback."
        ) from error
    _loaded.pop(str(path), None)
    _loaded[str(path)] = source


def _module_name(path: Path) -> str:
    """The file's stem, unless that would hide another module, as `signal.py` would."""
    if not path.stem.isidentifier():
        return "ecgtf_plugin_" + "".join(letter if letter.isalnum() else "_" for letter in path.stem)
    if path.stem in sys.modules:
        origin = getattr(sys.modules[path.stem], "__file__", None) or "built in"
    else:
        origin = getattr(find_spec(path.stem), "origin", None) or str(path)
    is_ours = origin in _loaded or os.path.realpath(origin) == str(path)
    return path.stem if is_ours else f"ecgtf_plugin_{path.stem}"

"""Digests of code and files, so that no stored result outlives what it was computed from."""

import ast
import hashlib
import inspect
import re
import sys
from collections.abc import Iterator
from functools import cache, partial
from pathlib import Path
from types import CodeType, ModuleType
from typing import Any

from ecgtf.registry import plugin_packages

_PACKAGE = Path(__file__).resolve().parent


def file_digest(path: Path) -> str:
    """The SHA-256 of a file's content."""
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def code_digest(*parts: Any) -> str:
    """A digest that changes when the code of these functions, classes or modules is edited.

    Code in a file counts with the whole file, and with the files of the same project that it imports. Code in a
    notebook or in the running script counts with the definitions and constants that it refers to.
    """
    digest, seen = hashlib.sha256(), set[Any]()
    for part in parts:
        for piece in _pieces(part, seen):
            digest.update(piece)
    return digest.hexdigest()[:16]


def _pieces(part: Any, seen: set[Any]) -> Iterator[bytes]:
    if isinstance(part, partial):
        part = (part.func, part.args, part.keywords)
    if isinstance(part, dict):
        part = list(part.items())
    if isinstance(part, set | frozenset):
        part = sorted(part, key=repr)
    if isinstance(part, tuple | list):
        for member in part:
            yield from _pieces(member, seen)
    elif part is None or isinstance(part, str | bytes | int | float | Path):
        yield repr(part).encode()
    elif isinstance(part, CodeType):
        yield part.co_code
        yield from _pieces([part.co_consts, part.co_names], seen)
    elif not (inspect.isroutine(part) or isinstance(part, type | ModuleType)):
        yield part.tobytes() if hasattr(part, "__array_interface__") else re.sub(r"0x\w+", "", repr(part)).encode()
        yield from _pieces(type(part), seen)
    elif id(part) not in seen:
        seen.add(id(part))
        yield from _definition(inspect.unwrap(part) if callable(part) else part, seen)


def _definition(part: Any, seen: set[Any]) -> Iterator[bytes]:
    name = part.__name__ if isinstance(part, ModuleType) else getattr(part, "__module__", None) or ""
    file = getattr(sys.modules.get(name), "__file__", None)
    if inspect.isfunction(part):  # what a factory's closure holds is in no file
        yield from _pieces([cell.cell_contents for cell in part.__closure__ or ()], seen)
    if name not in ("__main__", "__mp_main__") and file and file.endswith(".py"):
        if not _is_library(name, Path(file)):
            yield from _with_imports(Path(file).resolve(), name, seen)
    elif inspect.isfunction(part):
        used = [part.__globals__[word] for word in _names(part.__code__) if word in part.__globals__]
        yield from _pieces([part.__code__, part.__defaults__, part.__kwdefaults__, used], seen)
    elif isinstance(part, type) and name not in sys.stdlib_module_names:
        members = [value for key, value in vars(part).items() if inspect.isroutine(value) or not key.startswith("_")]
        yield from _pieces([part.__bases__, [getattr(value, "fget", value) for value in members]], seen)


def _names(code: CodeType) -> list[str]:
    inner = (name for constant in code.co_consts if isinstance(constant, CodeType) for name in _names(constant))
    return [*code.co_names, *inner]


def _is_library(module: str, file: Path) -> bool:
    """The standard library and installed packages, other than ecgtf and those that register parts."""
    package = module.partition(".")[0]
    if package == "ecgtf" or package in plugin_packages():
        return False
    return package in sys.stdlib_module_names or bool({"site-packages", "dist-packages"} & set(file.parts))


def _with_imports(file: Path, module: str, seen: set[Any]) -> Iterator[bytes]:
    if file in seen or not file.is_file():
        return
    seen.add(file)
    source = file.read_bytes()
    yield source.replace(b"\r\n", b"\n")
    package = module if file.name == "__init__.py" else module.rpartition(".")[0]
    root = file.parents[len(package.split(".")) if package else 0]
    # An installed plugin's neighbours are other libraries, and the top of ecgtf names everything in it.
    is_installed = root.name in ("site-packages", "dist-packages") or file.is_relative_to(_PACKAGE)
    for name in _imports(source, package):
        if name == "ecgtf" or (name.partition(".")[0] != module.partition(".")[0] and is_installed):
            continue
        base = root.joinpath(*name.split("."))
        for candidate in (base.with_name(f"{base.name}.py"), base / "__init__.py"):
            if candidate.is_relative_to(_PACKAGE) == file.is_relative_to(_PACKAGE):
                yield from _with_imports(candidate, name, seen)


@cache
def _imports(source: bytes, package: str) -> tuple[str, ...]:
    """The modules that this source may import, wherever in it."""
    names = []
    for node in _statements(ast.parse(source)):
        if isinstance(node, ast.Import):
            names += [alias.name for alias in node.names]
        elif isinstance(node, ast.ImportFrom):
            above = package.split(".")[: len(package.split(".")) + 1 - node.level] if node.level else []
            base = ".".join(filter(None, [*above, node.module]))
            names += [base, *(f"{base}.{alias.name}".lstrip(".") for alias in node.names)]
    return tuple(dict.fromkeys(filter(None, names)))


def _statements(node: ast.AST) -> Iterator[ast.AST]:
    for block in ("body", "orelse", "handlers", "finalbody"):
        for statement in getattr(node, block, ()):
            yield statement
            yield from _statements(statement)


@cache
def package_digest(parts: tuple[str, ...]) -> str:
    """A digest of all the Python code in these folders and files of ecgtf."""
    digest = hashlib.sha256()
    for place in (_PACKAGE / part for part in parts):
        for file in sorted(place.rglob("*.py")) if place.is_dir() else [place]:
            digest.update(file.read_bytes().replace(b"\r\n", b"\n"))
    return digest.hexdigest()[:16]

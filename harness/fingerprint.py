"""Hashes of code, so that nothing compiled or stored outlives an edit."""

import ast
import contextlib
import functools
import importlib.util
import inspect
import sys
import sysconfig
from collections.abc import Iterator
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np

from .digest import digest

LIBRARIES = {"llvmlite", "numba", "numpy", "pandas", "scipy", *sys.stdlib_module_names}
_PLAIN = int, float, str
_PACKAGE_SUFFIXES = {".py", ".csv", ".json", ".txt", ".npy", ".npz", ".alist", ".qc"}


def code_fingerprint(value: object) -> str:
    """Hash a function's bytecode with the functions and constants that it reaches by name."""
    return digest(*_walk(value, (), set()))


def _code_parts(code: CodeType) -> Iterator[CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _code_parts(constant)


def _walk(value: Any, names: tuple[str, ...], seen: set[object]) -> Iterator[object]:
    if type(value).__module__.startswith("numba"):
        value = getattr(value, "py_func", None) or getattr(value, "_defn", value)
    if isinstance(value, np.ndarray | np.generic | np.dtype | int | float | complex | str | bytes | None):
        yield value
    elif isinstance(value, tuple | list | set | frozenset | dict):
        items = value.items() if isinstance(value, dict) else value
        for item in sorted(items, key=repr) if isinstance(value, set | frozenset) else items:
            yield from _walk(item, names, seen)
    elif isinstance(value, functools.partial):
        yield from _walk((value.func, value.args, value.keywords), names, seen)
    elif isinstance(value, ModuleType):
        if value.__name__.partition(".")[0] not in LIBRARIES and (value, names) not in seen:
            seen.add((value, names))
            yield from _walk([vars(value).get(name) for name in names], names, seen)
    elif not isinstance(value, FunctionType) or str(value.__module__).partition(".")[0] in LIBRARIES:
        yield getattr(value, "__name__", type(value).__name__), getattr(value, "_fields", ())
    elif value not in seen:
        seen.add(value)
        parts = list(_code_parts(value.__code__))
        names = tuple(name for part in parts for name in part.co_names)
        yield from (part.co_code for part in parts)
        cells = [cell.cell_contents for cell in value.__closure__ or ()]
        reached = [value.__globals__.get(name) for name in names]
        constants = [part.co_consts for part in parts]
        yield from _walk((names, constants, value.__defaults__, value.__kwdefaults__), (), seen)
        yield from _walk((cells, reached), names, seen)


def imported_modules(source: bytes) -> list[str]:
    """The top-level names that a source file imports, anywhere in it."""
    names: set[str] = set()
    with contextlib.suppress(SyntaxError, ValueError):
        for node in ast.walk(ast.parse(source)):
            if isinstance(node, ast.Import):
                names.update(alias.name for alias in node.names)
            elif isinstance(node, ast.ImportFrom) and node.module and not node.level:
                names.add(node.module)
    return sorted({name.partition(".")[0] for name in names} - LIBRARIES - {"harness"})


def folder_fingerprint(folder: Path) -> str:
    files = sorted(path for path in folder.rglob("*") if path.suffix in _PACKAGE_SUFFIXES and path.is_file())
    # Line ends depend on how git checked a file out.
    return digest(*(path.read_bytes().replace(b"\r\n", b"\n") for path in files))


def source_fingerprint(source: bytes, seen: set[str] | None = None) -> str:
    """Hash a source file with the modules it imports that are the user's own, not installed."""
    seen = set() if seen is None else seen
    return digest(source, *(_module_fingerprint(name, seen, own=False) for name in imported_modules(source)))


def _module_fingerprint(name: str, seen: set[str], *, own: bool) -> str | None:
    if name in seen:
        return None
    seen.add(name)
    try:
        spec = importlib.util.find_spec(name)
    except (ImportError, ValueError):
        return None
    if spec is None or not spec.origin or not (path := Path(spec.origin)).is_file():
        return None
    if not own and ("site-packages" in path.parts or path.is_relative_to(sysconfig.get_path("purelib"))):
        return None
    if spec.submodule_search_locations:
        return folder_fingerprint(path.parent)
    return source_fingerprint(path.read_bytes(), seen)


def package_fingerprint(value: object, *, declared: bool = True) -> str:
    """Hash the package or module that defines a value. Read once, as Python reads its code once.

    A package that declares a `__results_version__` is taken at its word, unless `declared` is false.
    """
    module = inspect.getmodule(value)
    if module is None or module.__name__ == "__main__":
        return ""
    package = module.__name__.partition(".")[0]
    if declared and (version := getattr(sys.modules.get(package), "__results_version__", None)):
        return str(version)
    of_file: str = vars(module).get("__fingerprint__", "")
    return of_file or _package_fingerprint(package, id(module.__spec__))


def callable_fingerprint(function: object) -> str:
    """Hash a registered callable: by its source, or by its bytecode if it was typed into a notebook."""
    # Plain values are hashed one by one, as in the keys of every released store.
    if isinstance(function, functools.partial):
        keywords = [part for pair in function.keywords.items() for part in pair]
        is_plain = not function.args and all(isinstance(part, _PLAIN) for part in keywords)
        bound = digest(*keywords) if is_plain else code_fingerprint((function.args, function.keywords))
        return digest(callable_fingerprint(function.func), bound)
    cells = [cell.cell_contents for cell in getattr(function, "__closure__", None) or ()]
    if source := package_fingerprint(function):
        return digest(source, digest(*(cell for cell in cells if isinstance(cell, _PLAIN))))
    return code_fingerprint((function, type(function).__call__, getattr(function, "__dict__", None)))


@functools.cache
def _package_fingerprint(name: str, _reload_marker: int) -> str:
    return _module_fingerprint(name, set(), own=True) or ""


@functools.cache
def harness_fingerprint() -> str:
    return folder_fingerprint(Path(__file__).parent)

"""Hash code as it is on disk: a file, with the modules that it imports and that are the user's own."""

import ast
import contextlib
import functools
import importlib.util
import sysconfig
from collections.abc import Collection
from pathlib import Path
from typing import NamedTuple

from ..digest import digest
from .bytecode import LIBRARIES

_PACKAGE_SUFFIXES = {".py", ".csv", ".json", ".txt", ".npy", ".npz", ".alist", ".qc"}


@functools.lru_cache(256)
def _imported_modules(source: bytes) -> list[str]:
    """The top-level names that a source file imports, anywhere in it."""
    names: set[str] = set()
    with contextlib.suppress(SyntaxError, ValueError):
        for node in ast.walk(ast.parse(source)):
            if isinstance(node, ast.Import):
                names.update(alias.name for alias in node.names)
            elif isinstance(node, ast.ImportFrom) and node.module and not node.level:
                names.add(node.module)
    return sorted({name.partition(".")[0] for name in names} - LIBRARIES - {"harness"})


def _read_folder(folder: Path, suffixes: Collection[str] = _PACKAGE_SUFFIXES) -> dict[Path, bytes]:
    files = sorted(path for path in folder.rglob("*") if path.suffix in suffixes and path.is_file())
    # Line ends depend on how git checked a file out.
    return {path: path.read_bytes().replace(b"\r\n", b"\n") for path in files}


def folder_fingerprint(folder: Path) -> str:
    return digest(*_read_folder(folder).values())


@functools.cache
def harness_fingerprint() -> str:
    return folder_fingerprint(Path(__file__).parents[1])


def _is_installed(path: Path) -> bool:
    return "site-packages" in path.parts or path.is_relative_to(sysconfig.get_path("purelib"))


def _place(name: str, folder: str | None) -> Path | None:
    """The file or folder of a top-level module. One in `folder` gives way only to an installed one."""
    try:
        spec = importlib.util.find_spec(name)
    except (ImportError, ValueError):
        spec = None
    found = None
    if spec and spec.origin and (origin := Path(spec.origin)).is_file():
        found = origin.parent if spec.submodule_search_locations else origin
    if folder and not (found and (_is_installed(found) or "dist-packages" in found.parts)):
        beside = Path(folder, name)
        if (beside / "__init__.py").is_file():
            return beside
        if beside.with_suffix(".py").is_file():
            return beside.with_suffix(".py")
        if not found and any(beside.rglob("*.py")):
            return beside
    portions = list(spec.submodule_search_locations or ()) if spec else []
    return found or (Path(portions[0]) if len(portions) == 1 else None)


class Unit(NamedTuple):
    """A top-level module or package."""

    path: Path
    files: dict[Path, bytes]
    is_package: bool


class Sources:
    """Reads each module once, so that the bytes that were hashed are also there to be run."""

    def __init__(self, folder: str | None = None) -> None:
        self._folder = folder
        self.units: dict[str, Unit] = {}

    def of_file(self, source: bytes) -> str:
        seen: set[str] = set()
        return self._with_the_rest(self._file(source, seen), seen)

    def of_module(self, name: str) -> str:
        """Installed or not. Empty if it has no file."""
        seen: set[str] = set()
        return self._with_the_rest(self._module(name, seen, even_installed=True) or "", seen)

    def _file(self, source: bytes, seen: set[str]) -> str:
        return digest(source, *(self._module(name, seen) for name in _imported_modules(source)))

    def _module(self, name: str, seen: set[str], *, even_installed: bool = False) -> str | None:
        if name in seen:
            return None
        seen.add(name)
        if name not in self.units:
            path = _place(name, self._folder)
            if path is None or (_is_installed(path) and not even_installed):
                return None
            if path.is_dir():
                is_regular = (path / "__init__.py").is_file()
                self.units[name] = Unit(
                    path, _read_folder(path, _PACKAGE_SUFFIXES if is_regular else {".py"}), True
                )
            else:
                self.units[name] = Unit(path, {path: path.read_bytes()}, False)
        unit = self.units[name]
        return digest(*unit.files.values()) if unit.is_package else self._file(unit.files[unit.path], seen)

    def _with_the_rest(self, fingerprint: str, seen: set[str]) -> str:
        """Add what only packages import. It comes last, so that keys without any stay as released."""
        while names := sorted(self._imported_by_packages(seen) - seen):
            if rest := [part for name in names if (part := self._module(name, seen))]:
                fingerprint = digest(fingerprint, *rest)
        return fingerprint

    def _imported_by_packages(self, among: set[str]) -> set[str]:
        return {
            imported
            for name, unit in self.units.items()
            if name in among and unit.is_package and not _is_installed(unit.path)
            for path, source in unit.files.items()
            if path.suffix == ".py"
            for imported in _imported_modules(source)
        }

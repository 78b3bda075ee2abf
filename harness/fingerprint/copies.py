"""Import the user's modules from the very bytes that were hashed.

Python keeps one module to a name and trusts a .pyc file by its second and size. So each version of a
plugin gets copies of its own, under a prefix that only its import statements see.
"""

import builtins
import importlib.machinery
import re
import sys
from collections.abc import Iterable
from importlib.machinery import ModuleSpec
from pathlib import Path
from types import ModuleType
from typing import Any

from ..digest import digest
from .bytecode import PREFIX
from .sources import Sources, Unit

_PREFIX_LENGTH = len(PREFIX) + 17
_OURS = re.compile(PREFIX + "[0-9a-f]{16}")


def can_copy(name: str, unit: Unit) -> bool:
    """Compiled extensions load once in a process, and a system's packages are not the user's to edit."""
    if name in ("__main__", "harness") or "dist-packages" in unit.path.parts:
        return False
    files = unit.path.rglob("*") if unit.is_package else [unit.path]
    return not any(file.name.endswith(tuple(importlib.machinery.EXTENSION_SUFFIXES)) for file in files)


class Copies:
    """The finder and loader of some modules' copies."""

    def __init__(self, sources: Sources, names: Iterable[str]) -> None:
        self._sources, self._units = sources, {name: sources.units[name] for name in sorted(names)}
        versions = [(name, unit.path, sources.of_module(name)) for name, unit in self._units.items()]
        self.prefix = f"{PREFIX}{digest(versions)[:16]}_"
        self.builtins = {**vars(builtins), "__import__": self._import}
        if _Finder not in sys.meta_path:
            sys.meta_path.insert(0, _Finder)
        if _Finder.known.setdefault(self.prefix, self) is self:
            for name in [name for name in list(sys.modules) if name.startswith(self.prefix)]:
                del sys.modules[name]  # The finder's empty stand-ins.

    def _import(
        self, name: str, globals: Any = None, locals: Any = None, fromlist: Any = (), level: int = 0
    ) -> ModuleType:
        # C code, such as pickle's, passes an empty list and then looks for the module under its own name.
        if not level and name.partition(".")[0] in self._units and fromlist != []:
            name = self.prefix + name
        return builtins.__import__(name, globals, locals, fromlist, level)

    def spec(self, name: str) -> ModuleSpec:
        top, *rest = name.removeprefix(self.prefix).split(".")
        unit = self._units[top]
        place = unit.path.joinpath(*rest)
        candidates = [place / "__init__.py", place.with_suffix(".py")] if unit.is_package else [place]
        file = next((path for path in candidates if path in unit.files), None)
        if file is None and not place.is_dir():
            raise ModuleNotFoundError(f"No module named {name.removeprefix(self.prefix)!r}", name=name)
        loader: Any = self
        spec = ModuleSpec(name, loader, origin=str(file) if file else None, loader_state=top)
        spec.has_location = file is not None
        if file is None or (unit.is_package and file.parent == place):
            spec.submodule_search_locations = [str(place)]
        return spec

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        spec: Any = module.__spec__
        vars(module).update(
            __builtins__=self.builtins, __fingerprint__=self._sources.of_module(spec.loader_state)
        )
        if spec.origin:
            source = self._units[spec.loader_state].files[Path(spec.origin)]
            exec(compile(source, spec.origin, "exec", dont_inherit=True), vars(module))

    def get_data(self, path: str) -> bytes:
        """For pkgutil.get_data."""
        return Path(path).read_bytes()

    def get_resource_reader(self, name: str) -> Any:
        """For importlib.resources."""
        return importlib.machinery.SourceFileLoader(name, str(self.spec(name).origin)).get_resource_reader(
            name
        )


class _Finder:
    known: dict[str, Copies] = {}  # noqa: RUF012

    @classmethod
    def find_spec(cls, name: str, path: object = None, target: object = None) -> ModuleSpec | None:
        if not _OURS.match(name):
            return None
        if copies := cls.known.get(name[:_PREFIX_LENGTH]):
            return copies.spec(name)
        # numba's cache=True imports the module where it first compiled a function, but reads nothing.
        return ModuleSpec(name, None, is_package=True)

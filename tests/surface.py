"""List the public surface: `python tests/surface.py` writes what a release promises."""

import dataclasses
import importlib
import inspect
import json

import harness
from harness.cli import commands
from harness.registry import hookspecs
from harness.registry.options import describe_options
from harness.registry.registry import installed


def _parameters(name, function):
    try:
        parameters = inspect.signature(function).parameters.values()
    except (TypeError, ValueError):
        return
    for place, p in enumerate(p for p in parameters if not p.name.startswith("_")):
        position = "" if p.kind is p.KEYWORD_ONLY else f" at {place}"
        yield f"{name}({p.name}{position}{'' if p.default is p.empty else ', optional'})"


def _members(name, value):
    yield name
    if inspect.isfunction(value) or inspect.ismethod(value) or dataclasses.is_dataclass(value):
        yield from _parameters(name, value)
    if inspect.isclass(value) and value.__module__.startswith("harness") and not issubclass(value, Exception):
        for member in {*dir(value), *getattr(value, "__dataclass_fields__", ())}:
            if not member.startswith("_"):
                yield from _members(f"{name}.{member}", getattr(value, member, None))


def surface():
    for module in "harness", "harness.simd", "harness.density", "harness.search", "harness.testing":
        for name in importlib.import_module(module).__all__:
            yield from _members(f"{module}.{name}", getattr(importlib.import_module(module), name))
    yield from (f"hook {name}" for name in dir(hookspecs) if name.startswith("register_"))
    for name, command in commands.commands.items():
        yield from (f"{name} {flag}" for parameter in command.params for flag in parameter.opts)
    for kind, entries in installed().entries.items():
        for name, entry in entries.items():
            yield from (
                f"{kind} {name}:{option}" for option in ["", *describe_options(entry.function).split(", ")]
            )
    yield from (f"field {name}" for name in harness.compare("nr:k=40,n=100", "lbp", snr_db=3, frames=1))


if __name__ == "__main__":
    print(json.dumps(sorted(set(surface())), indent=0))

"""The conformance suite behind `check`, for a plugin's own tests.

@pytest.mark.parametrize("case", conformance_cases(my_plugin), ids=str)
def test_conformance(case):
    case.run()
"""

import os
from collections.abc import Iterable

from .conformance.cases import Case, cases_of_entries, cases_of_name, loading_case
from .registry.registry import with_plugins

__all__ = ["Case", "conformance_cases"]


def conformance_cases(
    plugin: object = None, *, names: Iterable[str] = (), codes: Iterable[str | os.PathLike[str]] = ()
) -> list[Case]:
    """The cases for all that a plugin registers: a module, an object with hooks, or the path of a file.

    `names` picks registered names instead, each with any options, as `mine:depth=3`.
    `codes` replaces the built-in codes, for a plugin that applies to none of them.
    """
    texts = [names] if isinstance(names, str) else list(names)
    tried = tuple(os.fspath(code) for code in ([codes] if isinstance(codes, str | os.PathLike) else codes))
    if plugin is None and not texts:
        raise TypeError("give a plugin, or names")
    registry = with_plugins([] if plugin is None else [plugin])
    if faults := registry.given_faults:
        return [loading_case(*fault) for fault in faults]
    if texts:
        return [case for text in texts for case in cases_of_name(registry, text, tried)]
    if not registry.given:
        return [loading_case(str(getattr(plugin, "__name__", plugin)), "it registers nothing")]
    return list(cases_of_entries(registry, registry.given, tried))

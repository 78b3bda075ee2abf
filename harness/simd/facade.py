"""An object for compiled plugin code that shows its methods and hides the two values behind them."""

import inspect
from collections.abc import Mapping
from typing import Any

from numba import types
from numba.extending import (
    make_attribute_wrapper,
    models,
    overload_attribute,
    overload_method,
    register_model,
)

from .compiler import INLINE_OPTIONS, inline
from .primitives import intrinsic

_FIELDS = ("first", "second")


class _FacadeType(types.Type):  # type: ignore[misc]
    def __init__(self, members: tuple[Any, ...], name: str) -> None:
        self.members = members
        super().__init__(name)


@register_model(_FacadeType)  # type: ignore[untyped-decorator, unused-ignore]
class _FacadeModel(models.StructModel):  # type: ignore[misc]
    def __init__(self, manager: Any, kind: _FacadeType) -> None:
        super().__init__(manager, kind, list(zip(_FIELDS, kind.members, strict=True)))


for _field in _FIELDS:
    make_attribute_wrapper(_FacadeType, _field, f"_{_field}")


def _expose(register: Any, name: str, function: Any) -> None:
    compiled = inline(function)
    forward: Any = (
        lambda self: compiled(self._first, self._second),
        lambda self, a: compiled(self._first, self._second, a),
        lambda self, a, b: compiled(self._first, self._second, a, b),
    )[function.__code__.co_argcount - len(_FIELDS)]

    def select(*_: Any) -> Any:
        return forward

    select.__signature__ = inspect.signature(forward)  # type: ignore[attr-defined]  # numba compares them.
    register(_FacadeType, name, jit_options=INLINE_OPTIONS)(select)


def facade(name: str, methods: Mapping[str, Any], attributes: Mapping[str, Any]) -> Any:
    """The compiled constructor. Each member is a function of the two values, then of its own arguments."""
    for register, members in (overload_method, methods), (overload_attribute, attributes):
        for member, function in members.items():
            _expose(register, member, function)

    def make(_: Any, first: Any, second: Any) -> Any:
        kind = _FacadeType((first, second), name)

        def lower(context: Any, builder: Any, _: Any, values: Any) -> Any:
            empty = context.get_constant_undef(kind)
            return builder.insert_value(builder.insert_value(empty, values[0], 0), values[1], 1)

        return kind(first, second), lower

    return intrinsic(make)

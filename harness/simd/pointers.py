"""Arrays as pointers and back. A pointer has no reference count to keep up in an inner loop."""

from typing import Any

from numba import types
from numba.np.arrayobj import populate_array

from .primitives import intrinsic
from .vector import PointerType


def _borrowed_type(kind: Any) -> Any:
    if isinstance(kind, types.NamedTuple):
        return types.NamedTuple([_borrowed_type(member) for member in kind], kind.instance_class)
    return PointerType(kind.dtype) if isinstance(kind, types.Array) else kind


def _borrowed(context: Any, builder: Any, kind: Any, value: Any) -> Any:
    if isinstance(kind, types.NamedTuple):
        members = [
            _borrowed(context, builder, k, builder.extract_value(value, i)) for i, k in enumerate(kind)
        ]
        return context.make_tuple(builder, _borrowed_type(kind), members)
    return context.make_array(kind)(context, builder, value).data if isinstance(kind, types.Array) else value


@intrinsic
def borrow(_: Any, fields: Any) -> Any:
    """The same named tuple with a pointer in place of each array. The caller keeps the arrays alive."""
    return _borrowed_type(fields)(fields), lambda c, builder, _, v: _borrowed(c, builder, fields, v[0])


def _array_at(address: Any, readonly: bool) -> Any:
    result = types.Array(address.item, 1, "C", readonly=readonly)

    def lower(context: Any, builder: Any, _: Any, values: Any) -> Any:
        array = context.make_array(result)(context, builder)
        size = context.get_constant(types.intp, address.item.bitwidth // 8)
        populate_array(array, data=values[0], shape=[values[1]], strides=[size], itemsize=size, meminfo=None)
        return array._getvalue()

    return result(address, types.intp), lower


@intrinsic
def writable(_: Any, address: Any, length: Any) -> Any:
    return _array_at(address, readonly=False)


@intrinsic
def read_only(_: Any, address: Any, length: Any) -> Any:
    return _array_at(address, readonly=True)

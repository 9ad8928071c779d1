"""What `objects` and `lists` are built from: reading and writing words, and growing a list's memory."""

import inspect
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import (
    intrinsic,
)

from lemnet.running.compiled.layout import BLOCK, DATA, LENGTH, LIMIT, WORD

OPTIONS = {
    "forceinline": True,
    "_nrt": False,
    "error_model": "numpy",
    "no_cpython_wrapper": True,
    "no_cfunc_wrapper": True,
}
"""For every compiled function. There is no fastmath, so that results equal Python's to the bit."""

INT = ir.IntType(64)
_SPARE_BYTES = 256


def implemented_by(function: Callable[..., Any], applies: Callable[[Any], bool] | None = None) -> Any:
    """What numba's `overload` wants: the function to compile, given the type of its first argument."""

    def choose(*kinds: Any) -> Any:
        return function if applies is None or applies(kinds[0]) else None

    choose.__signature__ = inspect.signature(function)  # type: ignore[attr-defined]
    return choose


def load(context: Any, builder: Any, kind: Any, place: Any) -> Any:
    if isinstance(kind, types.BaseTuple):
        parts = [load(context, builder, part, word_at(builder, place, n)) for n, part in enumerate(kind)]
        return context.make_tuple(builder, kind, parts)
    value = builder.load(
        builder.inttoptr(place, (ir.DoubleType() if kind == types.float64 else INT).as_pointer())
    )
    return builder.icmp_signed("!=", value, INT(0)) if kind == types.boolean else value


def store(builder: Any, kind: Any, place: Any, value: Any) -> None:
    if isinstance(kind, types.BaseTuple):
        for n, part in enumerate(kind):
            store(builder, part, word_at(builder, place, n), builder.extract_value(value, n))
        return
    value = builder.zext(value, INT) if kind == types.boolean else value
    builder.store(value, builder.inttoptr(place, value.type.as_pointer()))


def word_at(builder: Any, place: Any, number: int) -> Any:
    return builder.add(place, INT(WORD * number))


def _c_call(builder: Any, name: str, *arguments: Any) -> Any:
    function = cgutils.get_or_insert_function(
        builder.module, ir.FunctionType(INT, [INT] * len(arguments)), name
    )
    return builder.call(function, arguments)


def _move(builder: Any, target: Any, source: Any, size: Any) -> None:
    pointers = (builder.inttoptr(place, cgutils.voidptr_t) for place in (target, source))
    cgutils.raw_memmove(builder, *pointers, size, 1, align=WORD)


@intrinsic
def _read(_: Any, header: Any, word: Any) -> Any:
    def build(context: Any, builder: Any, _: Any, values: Any) -> Any:
        return load(context, builder, types.int64, builder.add(values[0], builder.mul(values[1], INT(WORD))))

    return types.int64(types.int64, types.int64), build


@intrinsic
def _write(_: Any, header: Any, word: Any, value: Any) -> Any:
    def build(context: Any, builder: Any, _: Any, values: Any) -> None:
        store(builder, types.int64, builder.add(values[0], builder.mul(values[1], INT(WORD))), values[2])

    return types.void(*[types.int64] * 3), build


@intrinsic
def _copy(_: Any, target: Any, source: Any, size: Any) -> Any:
    return types.void(*[types.int64] * 3), lambda context, builder, _, values: _move(builder, *values)


@intrinsic
def _allocate(_: Any, size: Any) -> Any:
    return types.int64(types.int64), lambda _, builder, __, values: _c_call(
        builder, "PyMem_RawMalloc", *values
    )


@intrinsic
def _free(_: Any, block: Any) -> Any:
    return types.int64(types.int64), lambda _, builder, __, values: _c_call(builder, "PyMem_RawFree", *values)


def make_gap(header: int, size: int, start: int, stop: int, count: int) -> int:
    data: int = _read(header, DATA)
    length, block, growth = _read(header, LENGTH), _read(header, BLOCK), count - (stop - start)
    if start == 0 and (growth <= 0 or 0 < block <= data - growth * size):  # a queue's head moves by itself
        data -= growth * size
    elif data + (length + growth) * size <= _read(header, LIMIT):
        _copy(data + (start + count) * size, data + stop * size, (length - stop) * size)
    else:
        room = 2 * (length + growth) * size + _SPARE_BYTES
        larger = _allocate(room)
        if not larger:
            raise MemoryError
        _copy(larger, data, start * size)
        _copy(larger + (start + count) * size, data + stop * size, (length - stop) * size)
        _free(block)
        _write(header, BLOCK, larger)
        _write(header, LIMIT, larger + room)
        data = larger
    _write(header, DATA, data)
    _write(header, LENGTH, length + growth)
    return data + start * size

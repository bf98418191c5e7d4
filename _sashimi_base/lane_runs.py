"""Moving several neighbouring floats for each lane, which costs little more than moving one.

A *run* starts anywhere in a flat table. A *row* is the whole last axis of a C-contiguous table.
Floats have 32 bits, and indices are not checked.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils

from _sashimi_base.lane_memory import CACHE_LINE, addresses
from _sashimi_base.lanes import FLOATS, WIDTH, Indices, Lanes, primitive

_QUAD = 4
"""Every processor shuffles quickly within a group of four floats, and some only there."""


def zero_rows(count: int, length: int) -> np.ndarray:
    """A table that starts on a line of the cache, so that no short row lies across two."""
    room = np.zeros(count * length + CACHE_LINE, np.float32)
    first = -room.ctypes.data % CACHE_LINE // room.itemsize
    return room[first : first + count * length].reshape(count, length)


def _is_table(table: types.Array, dimensions: int) -> bool:
    return (table.dtype, table.ndim, table.layout) == (types.float32, dimensions, "C")


def _pointers(
    context: Any,
    builder: ir.IRBuilder,
    signature: Any,
    values: Any,
    length: int,
    offset: Any = None,
) -> Iterator[list]:
    """To each lane's run or row, a quad at a time. `values` start with the table and indices."""
    start = context.make_array(signature.args[0])(context, builder, values[0]).data
    if offset is not None:
        start = builder.gep(start, [offset])
    if signature.args[0].ndim == 2:
        start = builder.bitcast(start, ir.VectorType(ir.FloatType(), length).as_pointer())
    part = ir.VectorType(ir.FloatType(), min(length, _QUAD)).as_pointer()
    firsts = [builder.bitcast(at, part) for _, at in addresses(builder, start, values[1])]
    for k in range(math.ceil(length / _QUAD)):
        yield [builder.gep(first, [cgutils.intp_t(k)]) for first in firsts]


def _shuffled(builder: ir.IRBuilder, a: ir.Value, b: ir.Value, picks: Sequence[int]) -> ir.Value:
    order = ir.Constant(ir.VectorType(ir.IntType(32), len(picks)), list(picks))
    return builder.shuffle_vector(a, b, order)


def _in_each_quad(picks: Sequence[int]) -> list[int]:
    """Repeat a shuffle of two quads, whose floats are numbered 0 to 7, along whole lanes."""
    places = [pick // _QUAD * WIDTH + pick % _QUAD for pick in picks]
    return [first + place for first in range(0, WIDTH, _QUAD) for place in places]


def _joined(builder: ir.IRBuilder, pieces: list, length: int) -> list:
    """Join neighbouring `pieces` until each holds `length` floats."""
    while (count := pieces[0].type.count) < length:
        pairs = zip(pieces[::2], pieces[1::2], strict=True)
        pieces = [_shuffled(builder, a, b, range(2 * count)) for a, b in pairs]
    return pieces


def _to_lanes(builder: ir.IRBuilder, runs: list) -> list:
    """Turn a run of 2 or 4 for each lane into as many lanes."""
    length, quads = runs[0].type.count, _joined(builder, runs, _QUAD)
    pieces = [_joined(builder, quads[k::length], WIDTH)[0] for k in range(length)]
    evens_and_odds = _in_each_quad([0, 2, 4, 6]), _in_each_quad([1, 3, 5, 7])
    for _ in range(length // 2):
        pairs = list(zip(pieces[::2], pieces[1::2], strict=True))
        pieces = [_shuffled(builder, a, b, picks) for picks in evens_and_odds for a, b in pairs]
    return pieces


def _to_runs(builder: ir.IRBuilder, pieces: list) -> Iterator[ir.Value]:
    """`_to_lanes` backwards."""
    length, zips = len(pieces), (_in_each_quad([0, 4, 1, 5]), _in_each_quad([2, 6, 3, 7]))
    for _ in range(length // 2):
        pairs = zip(pieces[: length // 2], pieces[length // 2 :], strict=True)
        pieces = [_shuffled(builder, a, b, picks) for a, b in pairs for picks in zips]
    for quad in range(0, WIDTH, _QUAD):
        for piece in pieces:
            for first in range(quad, quad + _QUAD, length):
                yield _shuffled(builder, piece, piece, range(first, first + length))


def _destined(context: Any, builder: ir.IRBuilder, signature: Any, values: Any) -> list[tuple]:
    """The third of `values`, a tuple of lanes, as pairs of a pointer and floats, lane by lane."""
    columns, parts = cgutils.unpack_tuple(builder, values[2]), []
    for k, pointers in enumerate(_pointers(context, builder, signature, values, len(columns))):
        runs = _to_runs(builder, columns[k * _QUAD : (k + 1) * _QUAD])
        parts.append(zip(pointers, runs, strict=True))
    return [pair for of_lane in zip(*parts, strict=True) for pair in of_lane]


def _teach_gathering(function: Callable, length: int, dimensions: int) -> None:
    def emit(context: Any, builder: ir.IRBuilder, signature: Any, values: Any) -> ir.Value:
        columns = []
        for pointers in _pointers(context, builder, signature, values, length, *values[2:]):
            columns += _to_lanes(builder, [builder.load(pointer, align=4) for pointer in pointers])
        return cgutils.pack_array(builder, columns)

    def result(table: types.Array, *_: types.Type) -> Any:
        return types.UniTuple(FLOATS, length) if _is_table(table, dimensions) else None

    primitive(function, result, emit, function.__code__.co_argcount)


def _run_gatherer(length: int) -> Callable[[np.ndarray, Indices, int], tuple[Lanes, ...]]:
    def gather_run(table: np.ndarray, indices: Indices, offset: int) -> tuple[Lanes, ...]:
        """The floats from `indices` + `offset` on."""
        return tuple(table[indices + offset + k] for k in range(length))

    _teach_gathering(gather_run, length, 1)
    return gather_run


def _row_gatherer(length: int) -> Callable[[np.ndarray, Indices], tuple[Lanes, ...]]:
    def gather_rows(table: np.ndarray, rows: Indices) -> tuple[Lanes, ...]:
        """The columns of `rows`. The table must have just as many as the function's name says."""
        return tuple(table[rows, k] for k in range(length))

    _teach_gathering(gather_rows, length, 2)
    return gather_rows


gather_2, gather_4, gather_8 = map(_run_gatherer, (2, 4, 8))
gather_rows_2, gather_rows_4, gather_rows_8 = map(_row_gatherer, (2, 4, 8))


def scatter_rows(table: np.ndarray, rows: Indices, columns: tuple[Lanes, ...]) -> None:
    """Set `rows`. The table has just these `columns`: 2, 4 or 8."""
    table[rows] = np.transpose(columns)


def _emit_scatter_rows(context: Any, builder: ir.IRBuilder, signature: Any, values: Any) -> Any:
    for pointer, row in _destined(context, builder, signature, values):
        builder.store(row, pointer, align=4)
    return context.get_dummy_value()


def add_runs(table: np.ndarray, indices: Indices, values: tuple[Lanes, ...]) -> None:
    """Add `values[k]` to the floats at `indices` + k. Lanes may share an index.

    There are 2, 4 or 8 values.
    """
    for k, lanes in enumerate(values):
        np.add.at(table, indices + k, lanes)


def _emit_add_runs(context: Any, builder: ir.IRBuilder, signature: Any, values: Any) -> ir.Value:
    for pointer, run in _destined(context, builder, signature, values):
        builder.store(builder.fadd(builder.load(pointer, align=4), run), pointer, align=4)
    return context.get_dummy_value()


def _if_table(dimensions: int) -> Callable:
    return lambda table, *_: types.none if _is_table(table, dimensions) else None


primitive(scatter_rows, _if_table(2), _emit_scatter_rows, 3)
primitive(add_runs, _if_table(1), _emit_add_runs, 3)

"""Moving several neighbouring floats for each lane, which costs little more than moving one.

A *run* starts anywhere in a flat table. A *row* is the whole last axis of a C-contiguous table.
Floats have 32 bits, and indices are not checked.
"""

from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils

from _sashimi_base.lane_memory import CACHE_LINE, addresses
from _sashimi_base.lanes import FLOATS, WIDTH, Indices, Lanes, primitive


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
) -> list:
    """To each lane's run or row. The first two of `values` are the table and the indices."""
    start = context.make_array(signature.args[0])(context, builder, values[0]).data
    run = ir.VectorType(ir.FloatType(), length).as_pointer()
    if offset is not None:
        start = builder.gep(start, [offset])
    if signature.args[0].ndim == 2:
        start = builder.bitcast(start, run)
    return [builder.bitcast(address, run) for _, address in addresses(builder, start, values[1])]


def _shuffled(builder: ir.IRBuilder, a: ir.Value, b: ir.Value, picks: Sequence[int]) -> ir.Value:
    order = ir.Constant(ir.VectorType(ir.IntType(32), len(picks)), list(picks))
    return builder.shuffle_vector(a, b, order)


def _to_lanes(builder: ir.IRBuilder, runs: list) -> ir.Value:
    """Turn a run for each lane into a tuple of lanes."""
    pieces, length = runs, runs[0].type.count
    while len(pieces) > length:  # Join the runs into whole registers.
        both, pairs = range(2 * pieces[0].type.count), zip(pieces[::2], pieces[1::2], strict=True)
        pieces = [_shuffled(builder, a, b, both) for a, b in pairs]
    for _ in range(length.bit_length() - 1):  # Each round parts even entries from odd ones.
        twos = list(zip(pieces[::2], pieces[1::2], strict=True))
        pieces = [_shuffled(builder, a, b, range(k, 2 * WIDTH, 2)) for k in (0, 1) for a, b in twos]
    return cgutils.pack_array(builder, pieces)


def _to_runs(builder: ir.IRBuilder, lanes: ir.Value) -> Iterator[ir.Value]:
    """`_to_lanes` backwards."""
    pieces = cgutils.unpack_tuple(builder, lanes)
    length, half = len(pieces), WIDTH // 2
    zips = [[k + side for k in range(h, h + half) for side in (0, WIDTH)] for h in (0, half)]
    for _ in range(length.bit_length() - 1):
        pairs = zip(pieces[: length // 2], pieces[length // 2 :], strict=True)
        pieces = [_shuffled(builder, a, b, picks) for a, b in pairs for picks in zips]
    for lane in range(WIDTH):
        piece, first = divmod(lane * length, WIDTH)
        yield _shuffled(builder, pieces[piece], pieces[piece], range(first, first + length))


def _teach_gathering(function: Callable, length: int, dimensions: int) -> None:
    def emit(context: Any, builder: ir.IRBuilder, signature: Any, values: Any) -> ir.Value:
        pointers = _pointers(context, builder, signature, values, length, *values[2:])
        return _to_lanes(builder, [builder.load(pointer, align=4) for pointer in pointers])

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
    pointers = _pointers(context, builder, signature, values, len(signature.args[2]))
    for pointer, row in zip(pointers, _to_runs(builder, values[2]), strict=True):
        builder.store(row, pointer, align=4)
    return context.get_dummy_value()


def add_runs(table: np.ndarray, indices: Indices, values: tuple[Lanes, ...]) -> None:
    """Add `values[k]` to the floats at `indices` + k. Lanes may share an index.

    There are 2, 4 or 8 values.
    """
    for k, lanes in enumerate(values):
        np.add.at(table, indices + k, lanes)


def _emit_add_runs(context: Any, builder: ir.IRBuilder, signature: Any, values: Any) -> ir.Value:
    pointers = _pointers(context, builder, signature, values, len(signature.args[2]))
    for pointer, run in zip(pointers, _to_runs(builder, values[2]), strict=True):
        builder.store(builder.fadd(builder.load(pointer, align=4), run), pointer, align=4)
    return context.get_dummy_value()


def _if_table(dimensions: int) -> Callable:
    return lambda table, *_: types.none if _is_table(table, dimensions) else None


primitive(scatter_rows, _if_table(2), _emit_scatter_rows, 3)
primitive(add_runs, _if_table(1), _emit_add_runs, 3)

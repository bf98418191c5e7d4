"""Moving lanes to and from arrays.

Arrays are C-contiguous, of 32-bit floats or integers. One of shape (3, n) holds vectors.
Indices are not checked.
"""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils

from _sashimi_base.lanes import FLOATS, INDICES, VECTORS, WIDTH, Indices, Lanes, primitive, splat


def load(array: np.ndarray, start: int) -> Lanes:
    """The `WIDTH` entries from `start` on."""
    return array[..., start : start + WIDTH].copy()


def store(array: np.ndarray, start: int, values: Lanes) -> None:
    """Set the `WIDTH` entries from `start` on."""
    array[..., start : start + WIDTH] = values


def repeat(array: np.ndarray, index: int) -> Lanes:
    """The entry at `index`, in every lane."""
    return array[..., np.full(WIDTH, index)]


def gather(array: np.ndarray, indices: Indices) -> Lanes:
    """The entries at `indices`."""
    return array[..., indices]


def scatter(array: np.ndarray, indices: Indices, values: Lanes) -> None:
    """Set the entries at `indices`."""
    array[..., indices] = values


def _lanes_of(array: types.Array, *_: types.Type) -> types.Type | None:
    kinds = {(types.float32, 1): FLOATS, (types.float32, 2): VECTORS, (types.int32, 1): INDICES}
    kinds[types.uint32, 1] = INDICES
    return kinds.get((array.dtype, array.ndim)) if array.layout == "C" else None


def _rows(context: Any, builder: ir.IRBuilder, kind: types.Array, value: ir.Value) -> list:
    """Pointers to the start of each Cartesian component, or to the only row."""
    array = context.make_array(kind)(context, builder, value)
    if kind.ndim == 1:
        return [array.data]
    length = builder.extract_value(array.shape, 1)
    return [builder.gep(array.data, [builder.mul(length, length.type(k))]) for k in range(3)]


def _addresses(builder: ir.IRBuilder, row: ir.Value, indices: ir.Value) -> list:
    lanes = map(ir.IntType(32), range(WIDTH))
    return [(k, builder.gep(row, [builder.extract_element(indices, k)])) for k in lanes]


def _joined(builder: ir.IRBuilder, components: list) -> ir.Value:
    return components[0] if len(components) == 1 else cgutils.pack_array(builder, components)


def _emit_load(context: Any, builder: ir.IRBuilder, signature: Any, values: Any) -> ir.Value:
    layout = ir.VectorType(context.get_value_type(signature.args[0].dtype), WIDTH)
    components = [
        builder.load(builder.bitcast(builder.gep(row, [values[1]]), layout.as_pointer()), align=4)
        for row in _rows(context, builder, signature.args[0], values[0])
    ]
    return _joined(builder, components)


def _components(builder: ir.IRBuilder, kind: types.Type, lanes: ir.Value) -> list:
    return cgutils.unpack_tuple(builder, lanes, 3) if kind == VECTORS else [lanes]


def _emit_store(context: Any, builder: ir.IRBuilder, signature: Any, values: Any) -> ir.Value:
    array, start, lanes = values
    rows = _rows(context, builder, signature.args[0], array)
    for row, component in zip(rows, _components(builder, signature.args[2], lanes), strict=True):
        address = builder.bitcast(builder.gep(row, [start]), component.type.as_pointer())
        builder.store(component, address, align=4)
    return context.get_dummy_value()


def _emit_repeat(context: Any, builder: ir.IRBuilder, signature: Any, values: Any) -> ir.Value:
    rows = _rows(context, builder, signature.args[0], values[0])
    entries = [builder.load(builder.gep(row, [values[1]])) for row in rows]
    return _joined(builder, [splat(builder, entry) for entry in entries])


def _emit_gather(context: Any, builder: ir.IRBuilder, signature: Any, values: Any) -> ir.Value:
    layout = ir.VectorType(context.get_value_type(signature.args[0].dtype), WIDTH)
    components = []
    for row in _rows(context, builder, signature.args[0], values[0]):
        lanes = ir.Constant(layout, ir.Undefined)
        for lane, address in _addresses(builder, row, values[1]):
            lanes = builder.insert_element(lanes, builder.load(address), lane)
        components.append(lanes)
    return _joined(builder, components)


def _emit_scatter(context: Any, builder: ir.IRBuilder, signature: Any, values: Any) -> ir.Value:
    array, indices, lanes = values
    components = _components(builder, signature.args[2], lanes)
    rows = _rows(context, builder, signature.args[0], array)
    for row, component in zip(rows, components, strict=True):
        for lane, address in _addresses(builder, row, indices):
            builder.store(builder.extract_element(component, lane), address)
    return context.get_dummy_value()


def _scatter_result(array: types.Array, indices: types.Type, values: types.Type) -> Any:
    return types.none if _lanes_of(array) == values else None


primitive(load, _lanes_of, _emit_load, 2)
primitive(store, _scatter_result, _emit_store, 3)
primitive(repeat, _lanes_of, _emit_repeat, 2)
primitive(gather, _lanes_of, _emit_gather, 2)
primitive(scatter, _scatter_result, _emit_scatter, 3)


def _shuffled(builder: ir.IRBuilder, a: ir.Value, b: ir.Value, picks: Sequence[int]) -> ir.Value:
    order = ir.Constant(ir.VectorType(ir.IntType(32), len(picks)), list(picks))
    return builder.shuffle_vector(a, b, order)


def _run_gatherer(length: int) -> Callable[[np.ndarray, Indices, int], tuple[Lanes, ...]]:
    def gather_run(table: np.ndarray, indices: Indices, offset: int) -> tuple[Lanes, ...]:
        """The neighbouring floats from `indices` + `offset` on, for little more than one."""
        return tuple(table[indices + offset + k] for k in range(length))

    def emit(context: Any, builder: ir.IRBuilder, signature: Any, values: Any) -> ir.Value:
        shuffled = partial(_shuffled, builder)
        start = builder.gep(_rows(context, builder, signature.args[0], values[0])[0], [values[2]])
        run = ir.VectorType(ir.FloatType(), length).as_pointer()
        pieces = [
            builder.load(builder.bitcast(address, run), align=4)
            for _, address in _addresses(builder, start, values[1])
        ]
        while len(pieces) > length:  # Join the runs into whole registers.
            both = range(2 * pieces[0].type.count)
            pieces = [shuffled(a, b, both) for a, b in zip(pieces[::2], pieces[1::2], strict=True)]
        for _ in range(length.bit_length() - 1):  # Each round parts even entries from odd ones.
            pairs = list(zip(pieces[::2], pieces[1::2], strict=True))
            pieces = [shuffled(a, b, range(k, 2 * WIDTH, 2)) for k in (0, 1) for a, b in pairs]
        return cgutils.pack_array(builder, pieces)

    def result(table: types.Array, indices: types.Type, offset: types.Type) -> Any:
        return types.UniTuple(FLOATS, length) if _lanes_of(table) == FLOATS else None

    primitive(gather_run, result, emit, 3)
    return gather_run


gather_2, gather_4, gather_8 = _run_gatherer(2), _run_gatherer(4), _run_gatherer(8)


def add_runs(table: np.ndarray, indices: Indices, values: tuple[Lanes, ...]) -> None:
    """Add `values[k]` to the floats at `indices` + k. Lanes may share an index.

    There are 2, 4 or 8 values.
    """
    for k, lanes in enumerate(values):
        np.add.at(table, indices + k, lanes)


def _emit_add_runs(context: Any, builder: ir.IRBuilder, signature: Any, values: Any) -> ir.Value:
    table, indices, lanes = values
    pieces = cgutils.unpack_tuple(builder, lanes)
    length, half = len(pieces), WIDTH // 2
    zips = [[k + side for k in range(h, h + half) for side in (0, WIDTH)] for h in (0, half)]
    for _ in range(length.bit_length() - 1):  # The rounds of `gather_run`, backwards.
        pairs = zip(pieces[: length // 2], pieces[length // 2 :], strict=True)
        pieces = [_shuffled(builder, a, b, picks) for a, b in pairs for picks in zips]
    row = _rows(context, builder, signature.args[0], table)[0]
    for lane, (_, start) in enumerate(_addresses(builder, row, indices)):
        piece, first = divmod(lane * length, WIDTH)
        run = _shuffled(builder, pieces[piece], pieces[piece], range(first, first + length))
        address = builder.bitcast(start, run.type.as_pointer())
        builder.store(builder.fadd(builder.load(address, align=4), run), address, align=4)
    return context.get_dummy_value()


primitive(add_runs, lambda table, indices, values: types.none, _emit_add_runs, 3)

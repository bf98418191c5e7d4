"""The exponential and the logarithm of doubles, in plain arithmetic, good to their last two bits.

A loop that calls the maths library takes its numbers one by one. The compiler turns a loop of
these into vector instructions, with the same result in every place of the array.
"""

import math
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils

from _sashimi_base.jit import formula
from _sashimi_base.lanes import call_llvm, primitive

_LN2 = math.log(2)
# ln 2 in two parts; the first times any exponent is exact.
_LN2_HEAD, _LN2_TAIL = 0.6931471803691238, 1.9082149292705877e-10
_MANTISSA_BITS = 52
_EXPONENT_BIAS = np.int64(1023)  # In plain Python, an int would leave its sums at 32 bits.
_SQRT_HALF_BITS = int(np.float64(math.sqrt(0.5)).view(np.int64))
_EXPM1_SERIES = tuple(1 / math.factorial(k + 1) for k in range(13))
_ATANH_SERIES = tuple(2 / (2 * k + 1) for k in range(10))


def _polynomial(x: float, coefficients: tuple[float, ...]) -> float:
    """Σ coefficients[k] x^k. Kernels fuse its products and sums, where the processor can."""
    return float(np.polyval(coefficients[::-1], x))


def _emit_polynomial(context: Any, builder: ir.IRBuilder, signature: Any, values: Any) -> ir.Value:
    *lower, total = cgutils.unpack_tuple(builder, values[1])
    for coefficient in reversed(lower):
        total = call_llvm(builder, "llvm.fmuladd.f64", total.type, total, values[0], coefficient)
    return total


primitive(_polynomial, lambda x, _: x if x == types.float64 else None, _emit_polynomial, 2)


@formula
def _exponential_parts(x: float) -> tuple[float, float]:
    """2^n and e^r − 1, where x = n ln 2 + r."""
    n = np.floor(x * (1 / _LN2) + 0.5)
    rest = x - n * _LN2_HEAD - n * _LN2_TAIL
    bits = np.int64((np.int32(n) + _EXPONENT_BIAS) << _MANTISSA_BITS)
    return bits.view(np.float64), rest * _polynomial(rest, _EXPM1_SERIES)


@formula
def exp(x: float) -> float:
    """For x within ±700."""
    power, excess = _exponential_parts(x)
    return power + power * excess


@formula
def expm1(x: float) -> float:
    """e^x − 1, for x within ±700."""
    power, excess = _exponential_parts(x)
    return (power - 1) + power * excess


@formula
def log(x: float) -> float:
    """For a positive x that is neither subnormal nor infinite."""
    bits = np.float64(x).view(np.int64)
    n = (bits - _SQRT_HALF_BITS) >> _MANTISSA_BITS
    mantissa = np.int64(bits - (n << _MANTISSA_BITS)).view(np.float64)  # From √½ to √2.
    s = (mantissa - 1) / (mantissa + 1)
    return np.int32(n) * _LN2 + s * _polynomial(s * s, _ATANH_SERIES)


@formula
def exponentiate(values: np.ndarray) -> None:
    """In place."""
    for k in range(len(values)):
        values[k] = exp(values[k])


def cubic_pieces(values: np.ndarray, slopes: np.ndarray) -> np.ndarray:
    """The coefficients of Hermite's cubic in each cell of an even grid. `slopes` are per cell."""
    rise, left, right = np.diff(values), slopes[:-1], slopes[1:]
    return np.stack([values[:-1], left, 3 * rise - 2 * left - right, left + right - 2 * rise], 1)


@formula
def read_pieces(pieces: np.ndarray, place: float) -> float:
    """`cubic_pieces` at a `place` that counts cells. The end cells reach beyond the grid."""
    cell = np.uint32(min(max(place, 0.0), len(pieces) - 1.0))
    t = place - cell
    low, high = pieces[cell, 0] + t * pieces[cell, 1], pieces[cell, 2] + t * pieces[cell, 3]
    return low + t * t * high

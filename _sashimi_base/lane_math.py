"""The logarithm and the exponential of lanes, good to 3e-7.

The maths library would take the lanes one at a time. Import `log` and `exp` from here: in plain
Python they are NumPy's.
"""

import math
from typing import Any

import numpy as np
from llvmlite import ir
from numba.extending import overload

from _sashimi_base.jit import INLINED
from _sashimi_base.lanes import FLOATS, INDICES, Lanes, polynomial, primitive, splat

log = np.log
exp = np.exp

_LN2 = math.log(2)
_MANTISSA_BITS = 23
_SQRT_HALF_BITS = int(np.float32(math.sqrt(0.5)).view(np.int32))
# ln 2 in two parts; the first times any exponent is exact in float32.
_LN2_HEAD = 0.693359375
_LN2_TAIL = _LN2 - _LN2_HEAD
_ATANH_SERIES = tuple(2 / (2 * k + 1) for k in range(4))
_EXP_SERIES = tuple(1 / math.factorial(k) for k in range(8))
# Our fit to ln(1 + f)/f, for 1 + f in [√½, √2].
_LOG_SERIES = (1.000013, -0.4998505, 0.3322584, -0.2547252, 0.2233039, -0.1432001)
_ROUNDER = 2.0**-5
"""Added and taken away, it leaves no number whose fourth power is subnormal, and so slow."""
ROUGH_LIMIT = 50.0


def _nearest_exponent(x: Lanes) -> Lanes:
    """The n for which x/2^n lies in [√½, √2)."""
    return np.floor(np.log2(x) + 0.5)


def _mantissa(x: Lanes) -> Lanes:
    """That x/2^n."""
    return x / np.exp2(_nearest_exponent(x))


def _times_power_of_two(x: Lanes, n: Lanes) -> Lanes:
    return x * np.exp2(n)


def _constant(builder: ir.IRBuilder, value: int) -> ir.Value:
    return splat(builder, ir.IntType(32)(value))


def _exponent(builder: ir.IRBuilder, x: ir.Value) -> ir.Value:
    bits = builder.sub(builder.bitcast(x, INDICES.layout), _constant(builder, _SQRT_HALF_BITS))
    return builder.ashr(bits, _constant(builder, _MANTISSA_BITS))


def _emit_exponent(context: Any, builder: ir.IRBuilder, signature: Any, values: Any) -> ir.Value:
    return builder.sitofp(_exponent(builder, values[0]), FLOATS.layout)


def _emit_mantissa(context: Any, builder: ir.IRBuilder, signature: Any, values: Any) -> ir.Value:
    exponent = builder.shl(_exponent(builder, values[0]), _constant(builder, _MANTISSA_BITS))
    bits = builder.sub(builder.bitcast(values[0], INDICES.layout), exponent)
    return builder.bitcast(bits, FLOATS.layout)


def _emit_scaling(context: Any, builder: ir.IRBuilder, signature: Any, values: Any) -> ir.Value:
    x, n = values
    exponent = builder.shl(builder.fptosi(n, INDICES.layout), _constant(builder, _MANTISSA_BITS))
    return builder.bitcast(builder.add(builder.bitcast(x, INDICES.layout), exponent), FLOATS.layout)


primitive(_nearest_exponent, lambda x: x, _emit_exponent, 1)
primitive(_mantissa, lambda x: x, _emit_mantissa, 1)
primitive(_times_power_of_two, lambda x, n: x, _emit_scaling, 2)


@overload(np.log, jit_options=INLINED, strict=False)
def _log_of_lanes(x: Any) -> Any:
    def of_positive(x: Lanes) -> Lanes:
        n, mantissa = _nearest_exponent(x), _mantissa(x)
        s = (mantissa - 1) / (mantissa + 1)
        return n * _LN2 + s * polynomial(s * s, _ATANH_SERIES)

    return of_positive if x == FLOATS else None


@overload(np.exp, jit_options=INLINED, strict=False)
def _exp_of_lanes(x: Any) -> Any:
    def saturating(x: Lanes) -> Lanes:
        x = np.minimum(np.maximum(x, -80.0), 80.0)
        n = np.floor(x * (1 / _LN2) + 0.5)
        rest = x - n * _LN2_HEAD - (n * _LN2_TAIL - _ROUNDER) - _ROUNDER
        return _times_power_of_two(polynomial(rest, _EXP_SERIES), n)

    return saturating if x == FLOATS else None


def rough_exp(x: Lanes) -> Lanes:
    """e^x for rates, in half the operations: good to 6e-5, and far better near x = 0.

    It levels off beyond ±`ROUGH_LIMIT`, so that its products and ratios stay normal floats.
    """
    return np.exp(np.clip(x, -ROUGH_LIMIT, ROUGH_LIMIT))


@overload(rough_exp, jit_options=INLINED, strict=False)
def _rough_exp_of_lanes(x: Any) -> Any:
    def saturating(x: Lanes) -> Lanes:
        x = np.minimum(np.maximum(x, -ROUGH_LIMIT), ROUGH_LIMIT)
        n = np.floor(x * (1 / _LN2) + 0.5)
        rest = x - n * _LN2
        series = 1 + rest * (1 + rest * (1 / 2 + rest * (1 / 6 + rest * (1 / 24))))
        return _times_power_of_two(series, n)

    return saturating if x == FLOATS else None


def rough_log(x: Lanes) -> Lanes:
    """ln x for rates and for places in tables, without a slow division: off by 2e-6 at most."""
    return np.log(x)


@overload(rough_log, jit_options=INLINED, strict=False)
def _rough_log_of_lanes(x: Any) -> Any:
    def of_positive(x: Lanes) -> Lanes:
        excess = _mantissa(x) - 1
        return _nearest_exponent(x) * _LN2 + excess * polynomial(excess, _LOG_SERIES)

    return of_positive if x == FLOATS else None

"""Random numbers and special functions that inline into the sampler's loops.

A generator is one uint64 in an array: SplitMix64. Its n-th output needs only n, so a loop can
draw in SIMD lanes, and a chain's stream does not depend on the thread that runs it.
"""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from napari_pcm.base.compiled import helper

GOLDEN = np.uint64(0x9E3779B97F4A7C15)
f32 = np.float32


def new_generator(rng: np.random.Generator) -> np.ndarray:
    return rng.integers(0, 2**64, 1, np.uint64)


@helper
def scramble(counter: Any) -> Any:
    z = (counter ^ (counter >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    z = (z ^ (z >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return z ^ (z >> np.uint64(31))


@helper
def uniform(generator: np.ndarray) -> float:
    """In the open interval (0, 1)."""
    generator[0] += GOLDEN
    return (np.int64(scramble(generator[0]) >> np.uint64(12)) + 0.5) * 2.0**-52


@helper
def normal(generator: np.ndarray) -> float:
    radius = math.sqrt(-2 * math.log(uniform(generator)))
    return radius * math.cos(2 * math.pi * uniform(generator))


@helper
def gamma(generator: np.ndarray, shape: float) -> float:
    """Marsaglia and Tsang's method, for a shape of at least 1."""
    d = shape - 1 / 3
    while True:
        x = normal(generator)
        root = 1 + x / math.sqrt(9 * d)
        v = root * root * root
        if v > 0 and math.log(uniform(generator)) < x * x / 2 + d - d * v + d * math.log(v):
            return d * v


@helper
def accepts(generator: np.ndarray, log_ratio: float) -> bool:
    return math.log(uniform(generator)) < log_ratio


@intrinsic
def _power_of_two(typing_context: Any, exponent: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        int32 = ir.IntType(32)
        biased = builder.add(builder.fptosi(arguments[0], int32), int32(127))
        return builder.bitcast(builder.shl(biased, int32(23)), ir.FloatType())

    return types.float32(types.float32), build


@helper
def fast_exp(x: Any) -> Any:
    """exp of a float32 x <= 0, to about 5e-6. Unlike the C library's, it vectorises."""
    x = x if x > f32(-80) else f32(-80)
    n = np.floor(x * f32(1.44269504) + f32(0.5))
    t = x - n * f32(0.69314718)
    tail = f32(1 / 6) + t * (f32(1 / 24) + t * f32(1 / 120))
    series = f32(1) + t * (f32(1) + t * (f32(0.5) + t * tail))
    return series * _power_of_two(n)  # type: ignore[call-arg]


@helper
def log_gamma(z: float) -> float:
    """Stirling's series, to about 1e-9, at a third of the C library's cost."""
    product = 1.0
    while z < 7:
        product *= z
        z += 1
    inverse = 1 / z
    squared = inverse * inverse
    series = inverse * (1 / 12 - squared * (1 / 360 - squared / 1260))
    value = (z - 0.5) * math.log(z) - z + 0.9189385332046727 + series
    return value if product == 1.0 else value - math.log(product)

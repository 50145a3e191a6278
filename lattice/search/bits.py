"""Sets of integers as arrays of 64-bit words, and the sieve that runs on them."""

from typing import Any

import numpy as np
from numba import int64, uint64
from numba.extending import intrinsic
from numpy.typing import NDArray

from lattice.search.jit import inner, kernel, u64

Bits = NDArray[np.uint64]

WORDS = 32
BLOCK = 64 * WORDS  # candidates that are sieved together


@intrinsic
def _ctpop(context: Any, word: Any) -> Any:
    return int64(uint64), lambda context, builder, signature, args: builder.ctpop(args[0])


@intrinsic
def _bitreverse(context: Any, word: Any) -> Any:
    return uint64(uint64), lambda context, builder, signature, args: builder.bitreverse(args[0])


popcount: Any = _ctpop  # the number of set bits in a word, as one machine instruction
reverse: Any = _bitreverse


@kernel
def empty_set(size: int) -> Bits:
    """A set with room for 0, ..., size."""
    return np.zeros(size // 64 + 1, np.uint64)


@inner
def has(bits: Bits, i: int) -> bool:
    """Whether i is in the set."""
    return bool(bits[u64(i >> 6)] >> u64(i & 63) & u64(1))


@inner
def put(bits: Bits, i: int) -> None:
    """Add i to the set."""
    bits[u64(i >> 6)] |= u64(1) << u64(i & 63)


@inner
def window(bits: Bits, i: int, w: int) -> Any:
    """Word w of the set after i is subtracted from each member."""
    q, s = u64(i >> 6) + u64(w), u64(i & 63)
    return bits[q] >> s | bits[q + u64(1)] << u64(1) << (u64(63) - s)


@inner
def lowest(word: Any) -> int:
    """The place of the lowest set bit."""
    return int(popcount(~word & (word - u64(1))))


@inner
def strike(alive: Bits, first: int, last: int, bits: Bits, a: int, b: int, c: int, d: int) -> int:
    """In words first:last of `alive`, drop each i for which one of a + i, ..., d + i is in `bits`.

    Counts i from the start of word `first`, and returns how many are left. The loop vectorises.
    """
    left = 0
    for w in range(last - first):
        hit = window(bits, a, w) | window(bits, b, w) | window(bits, c, w) | window(bits, d, w)
        word = alive[u64(first + w)] & ~hit
        alive[u64(first + w)] = word
        left += popcount(word)
    return left

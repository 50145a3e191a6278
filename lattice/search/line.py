"""The least number that avoids every collision over the integers: a component, or the modulus.

Let a and b be values of mirrored prefixes, with heights H(a) and H(b). Their children collide
under the component ζ exactly when ``a + g ζ = b`` for some ``1 <= g <= H(a) + H(b)``. A modulus ζ
fails on the same equation, with no bound on g. Any b is a *target*. The plan says which a are
*probes*: all for Plan A; 0 for Plan 0; and for B and C the values of the indices themselves and,
with height 0, their negatives.

One hit rejects a candidate, so the order of the probes decides the speed and never the answer.
Targets crowd around 0, so the probes nearest to -ζ go first.
"""

from typing import NamedTuple

import numpy as np
from numba import njit
from numpy.typing import NDArray

from lattice._checks import Ints
from lattice.search.bits import (
    BLOCK,
    WORDS,
    Bits,
    has,
    lowest,
    popcount,
    put,
    reverse,
    strike,
    u64,
    window,
)
from lattice.search.tree import PLAN_0, PLAN_A, PLAN_C, Tree, passes

UNBOUNDED = 2**25 - 1  # the height that stands for a modulus; also the mask for a probe's height
KILLERS = 512


class Targets(NamedTuple):
    """Two sets in one array: all values b, at ``radius + b``, and a second set half-way along.

    The second holds the values with H(b) >= 1, or for a modulus those of the indices themselves.
    """

    bits: Bits
    radius: int  # a multiple of 64 above every value
    rank: NDArray[np.int32]  # how many b >= 0 of the second set come before each word
    height: NDArray[np.int32]  # H(b) for those b, in order
    tallest: int


class Probes(NamedTuple):
    """The probes, as ``(radius + a) << 25 | H(a)``, sorted into buckets by a."""

    packed: Ints
    edge: Ints  # bucket i is packed[edge[i]:edge[i + 1]]
    shift: int  # a is in bucket (radius + a) >> shift
    plan: int


@njit(cache=True, nogil=True)
def measure(tree: Tree, values: Ints, rows: int) -> tuple[int, int]:
    """Return the radius for the first `rows` rows, and the number of words that `Targets` needs."""
    largest = 0
    for row in range(rows):  # with z >= 0, no flip has a larger value than the index itself
        largest = max(largest, values[tree.start[row]])
    radius = (largest | 63) + 1
    return radius, 2 * (radius // 32 + WORDS + 2)


@njit(cache=True, nogil=True)
def mark_targets(
    tree: Tree, values: Ints, height: Ints, radius: int, plan: int, bits: Bits
) -> Targets:
    """Fill the empty set `bits`: first with each ``abs(b)``, then with the mirror image."""
    start, second = tree.start, 32 * len(bits) + radius
    for i in range(start[len(height)]):
        put(bits, radius + abs(values[i]))
    _mirror(bits, radius, radius)
    rank = np.zeros(0 if height[0] == UNBOUNDED else radius // 64 + 1, np.int32)
    if height[0] == UNBOUNDED:
        for row in range(len(height) if plan == PLAN_C else 0):
            put(bits, second + values[start[row]])
        return Targets(bits, radius, rank, rank, UNBOUNDED)

    for row in range(len(height)):
        for i in range(start[row], start[row + (height[row] > 0)]):
            put(bits, second + abs(values[i]))
    _mirror(bits, second, radius)
    for w in range(radius // 64):
        rank[w + 1] = rank[w] + popcount(bits[second // 64 + w])
    tops = np.zeros(rank[-1], np.int32)  # 0 will do for 1: a height is looked up only to reach 2
    for row in range(len(height)):
        for i in range(start[row], start[row + (height[row] > 1)]):
            k = _rank(bits, rank, second, abs(values[i]))
            tops[k] = max(tops[k], height[row])
    return Targets(bits, radius, rank, tops, height[0])


@njit(cache=True)
def _mirror(bits: Bits, zero: int, radius: int) -> None:
    for w in range(radius // 64):
        bits[u64(zero // 64 - 1 - w)] = reverse(window(bits, zero + 1, w))


@njit(cache=True)
def _rank(bits: Bits, rank: NDArray[np.int32], zero: int, b: int) -> int:
    below = bits[u64(zero + b >> 6)] & (u64(1) << u64(b & 63)) - u64(1)
    return int(rank[u64(b >> 6)] + popcount(below))


@njit(cache=True, nogil=True)
def count_probes(tree: Tree, rows: int, plan: int) -> int:
    """Plan A needs only a <= 0, since the collision of a with b is also that of -b with -a."""
    return 1 if plan == PLAN_0 else int(tree.start[rows]) if plan == PLAN_A else 2 * rows


@njit(cache=True, nogil=True)
def sort_probes(
    tree: Tree, values: Ints, height: Ints, radius: int, plan: int, packed: Ints
) -> Probes:
    """Fill `packed` by a counting sort: one pass sizes the buckets, and the next fills them."""
    start, shift = tree.start, 0
    while radius >> shift > min(len(packed) // 16, 512):
        shift += 1
    edge = np.zeros((2 * radius >> shift) + 3, np.int64)
    flat = UNBOUNDED if height[0] == UNBOUNDED else 0
    for filling in range(2):
        for row in range(1 if plan == PLAN_0 else len(height)):
            first = start[row]
            for i in range(start[row + 1] - first if plan == PLAN_A else 1 + (plan != PLAN_0)):
                if plan == PLAN_A:
                    a, h = radius - abs(values[u64(first + i)]), height[row]
                elif i:
                    a, h = radius + values[first], height[row]
                else:
                    a, h = radius - values[first], flat
                bucket = u64((a >> shift) + 2 - filling)
                if filling:
                    packed[u64(edge[bucket])] = a << 25 | h
                edge[bucket] += 1
        for bucket in range(1, 1 if filling else len(edge)):
            edge[bucket] += edge[bucket - 1]
    return Probes(packed, edge, shift, plan)


@njit(cache=True, nogil=True)
def scan(
    tree: Tree,
    values: Ints,
    targets: Targets,
    probes: Probes,
    killers: Ints,
    low: int,
    high: int,
    budget: int,
) -> tuple[bool, int, int]:
    """Return ``(True, ζ, work)`` for the least ζ >= `low` that passes, or ``(False, next, work)``.

    It gives up near `high`, or once the work passes `budget`. `killers`, all 0 at first, keeps the
    probes that rejected the hardest candidates: those tend to reject the next hard ones too.
    """
    bits, radius, packed = targets.bits, targets.radius, probes.packed
    alive, work = np.empty(WORDS, np.uint64), 0
    unsure = probes.plan == PLAN_C and targets.tallest == UNBOUNDED
    for base in range(low, high, BLOCK):
        for w in range(WORDS):
            alive[w] = ~u64(0)
        middle, end = _span(probes, radius, base)
        k, left = 0, BLOCK
        while left > 12 and k + 4 <= end:
            a = _spot(bits, radius, packed[_outward(k, middle, end)], base)
            b = _spot(bits, radius, packed[_outward(k + 1, middle, end)], base)
            c = _spot(bits, radius, packed[_outward(k + 2, middle, end)], base)
            d = _spot(bits, radius, packed[_outward(k + 3, middle, end)], base)
            k, left = k + 4, strike(alive, 0, WORDS, bits, a, b, c, d)
        work += 4 * k + WORDS
        if unsure:
            _revive_doubles(alive, bits, radius, base)
        for w in range(WORDS):
            while alive[w]:
                zeta = base + 64 * w + lowest(alive[w])
                alive[w] &= alive[w] - u64(1)
                if not (unsure and _is_double(bits, radius, zeta)):
                    rejected, cost = _try_killers(bits, radius, killers, zeta)
                    work += cost
                    if rejected:
                        continue
                killer, doubt, cost = _collide(targets, probes, zeta)
                work += cost
                if killer:
                    killers[0] += 1  # the count; when the list is full, its back half is reused
                    half = KILLERS // 2
                    killers[min(killers[0], half + killers[0] % half)] = killer
                elif not doubt or passes(tree, values, len(tree.size) - 1, zeta, PLAN_C):
                    return True, zeta, work
                if work > budget:
                    return False, zeta + 1, work
        if work > budget:
            return False, base + BLOCK, work
    return False, max(low, high), work


@njit(cache=True)
def _collide(targets: Targets, probes: Probes, zeta: int) -> tuple[int, bool, int]:
    """The full test. Returns a probe that rejects ζ or 0; whether Plan C is in doubt; the work."""
    bits, radius, rank, tops, tallest = targets
    second, doubt, work = 32 * len(bits), False, 0
    reach = 2 * radius // zeta
    for g in range(1, 1 + (reach if tallest == UNBOUNDED else min(reach, 2 * tallest))):
        gap = g * zeta
        middle, end = _span(probes, radius, gap)
        stride = 1
        while stride * 256 < end:
            stride *= 17
        while stride:  # coarse passes first, since neighbouring probes tend to miss together
            for k in range(0, end, stride):
                probe = probes.packed[_outward(k, middle, end)]
                a, short = probe >> 25, g - (probe & UNBOUNDED)
                b = min(a + gap, 2 * radius)
                if not has(bits, b):
                    continue
                if tallest == UNBOUNDED:
                    # A flip of h lies 2v below it, where h splits into indices of value v and r.
                    r = radius - a - gap // 2
                    if probes.plan == PLAN_C and r >= 0 and _is_double(bits, radius, gap):
                        if has(bits, second + radius + r):
                            doubt = True
                            continue
                elif short > 0 and not has(bits, second + b):
                    continue
                elif (
                    short > 1 and tops[_rank(bits, rank, second + radius, abs(b - radius))] < short
                ):
                    continue
                return probe, False, work + k // stride
            work += end // stride + 1
            stride //= 17
    return 0, doubt, work


@njit(cache=True)
def _try_killers(bits: Bits, radius: int, killers: Ints, zeta: int) -> tuple[bool, int]:
    """Try the remembered probes, and move one that hits towards the front."""
    count = min(killers[0], KILLERS - 1)
    for i in range(1, count + 1):
        if has(bits, _spot(bits, radius, killers[i], zeta)):
            killers[i], killers[(i + 1) // 2] = killers[(i + 1) // 2], killers[i]
            return True, i
    return False, count


@njit(cache=True)
def _spot(bits: Bits, radius: int, probe: int, zeta: int) -> int:
    """The bit that tells if the probe rejects ζ with g = 1. Past 2 * radius, all bits are clear."""
    return min((probe >> 25) + zeta, 2 * radius) + (0 if probe & UNBOUNDED else 32 * len(bits))


@njit(cache=True)
def _span(probes: Probes, radius: int, gap: int) -> tuple[int, int]:
    """Where the probes near ``-gap`` begin, and where those end that need trying."""
    last = radius - gap // 2 if probes.plan == PLAN_A else 2 * radius - gap
    if last < 0:
        return 0, 0
    return probes.edge[max(0, radius - gap) >> probes.shift], probes.edge[
        (last >> probes.shift) + 1
    ]


@njit(cache=True)
def _outward(k: int, middle: int, end: int) -> int:
    """Item k of ``range(end)`` in order of distance from `middle`."""
    near = min(middle, end - middle)
    if k < 2 * near:
        return u64(middle + (k >> 1 ^ -(k & 1)))  # type: ignore[no-any-return]
    return u64(k if near == middle else end - 1 - k)  # type: ignore[no-any-return]


@njit(cache=True)
def _is_double(bits: Bits, radius: int, gap: int) -> bool:
    """Whether `gap` is twice the value of an index: only then can an index meet its own flip."""
    return gap % 2 == 0 and has(bits, 32 * len(bits) + radius + min(gap // 2, radius))


@njit(cache=True)
def _revive_doubles(alive: Bits, bits: Bits, radius: int, base: int) -> None:
    """Plan C may forgive the hit that struck out a double, so those go on to the full test."""
    half = (base + 1) // 2
    for w in range(WORDS // 2):
        word = window(bits, 32 * len(bits) + radius + min(half, radius), w)
        while word:
            put(alive, 2 * (half + 64 * w + lowest(word)) - base)
            word &= word - u64(1)

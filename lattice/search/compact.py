"""A smaller lattice than the two-step search finds, for a set amount of work.

Work is counted in operations and never in seconds, and no search looks at its budget except to
stop. So the result does not depend on the machine, and a larger budget only lengthens the path.
"""

from collections.abc import Iterator
from contextlib import suppress
from math import ceil, isqrt
from random import Random

import numpy as np

from lattice._progress import Watch
from lattice.index_sets import IndexSet
from lattice.search import wander
from lattice.search.exhaustive import pose, try_modulus
from lattice.search.threads import together
from lattice.search.tree import build_tree
from lattice.search.two_step import RangeError, two_step

Pair = tuple[int, list[int]]

WANDERERS = 2  # however many threads there are


def compact(
    index_set: IndexSet, plan: int, n_min: int, watch: Watch, seed: int, effort: float
) -> Pair:
    """Start from the two-step lattice, and return the best found when work or time runs out."""
    n, z = two_step(build_tree(index_set.indices), plan, n_min, watch)
    if n == n_min or effort == 0:
        return n, z
    used = np.flatnonzero(index_set.indices.any(axis=0))
    core = IndexSet._from_sorted(index_set.indices[:, used], lower=True)
    found = [(n, [z[j] for j in used])]
    with suppress(TimeoutError):
        if n < wander.MAX_MODULUS and core.mirrored_size <= wander.MAX_MIRRORED:
            budget = int(min(effort, 1e9) * 2e7 * isqrt(min(core.mirrored_size, 40_000)))
            if optimum := _try_exhaustive(
                core, plan, n_min, budget >> max(1, len(used) - 2), watch
            ):
                found.append(optimum)
            else:
                _wander(core, plan, n_min, found, budget, seed, watch)
        else:
            _reorder(core, plan, n_min, found, ceil(effort), seed, watch)
    n, components = min(found, key=lambda pair: pair[0])
    vector = np.zeros(index_set.dim, np.int64)
    vector[used] = np.mod(components, n)
    return n, vector.tolist()


def _try_exhaustive(core: IndexSet, plan: int, n: int, budget: int, watch: Watch) -> Pair | None:
    """Return the true optimum, if the exhaustive search reaches it within the budget."""
    watch.begin("exhaustive search, modulus", n)
    problem, spent = pose(core, plan), [0]
    running = try_modulus(problem, spent, n)
    while spent[0] < budget:
        try:
            next(running)
        except StopIteration as done:
            if done.value:
                return done.value
            n += 1
            running = try_modulus(problem, spent, n)
        watch.tick(n)
    return None


def _wander(
    core: IndexSet, plan: int, n_min: int, found: list[Pair], budget: int, seed: int, watch: Watch
) -> None:
    """Let each wanderer spend the budget, and add their best lattices to `found`."""
    start = found[0][0], tuple(found[0][1])
    team = [
        wander.Wanderer(core, plan, n_min, start, WANDERERS * seed + i) for i in range(WANDERERS)
    ]

    def spend(wanderer: wander.Wanderer) -> Iterator[None]:
        steps = wanderer.steps()
        while wanderer.work < budget and wanderer.best[0] > n_min:
            yield next(steps)

    def report() -> None:
        stage = f"best n = {min(wanderer.best[0] for wanderer in team):,}"
        watch.begin(stage, sum(min(w.work, budget) for w in team), WANDERERS * budget)

    try:
        together([spend(wanderer) for wanderer in team], report)
    finally:
        found += [(wanderer.best[0], list(wanderer.best[1])) for wanderer in team]


def _reorder(
    core: IndexSet, plan: int, n_min: int, found: list[Pair], tries: int, seed: int, watch: Watch
) -> None:
    """For a set too large to wander on, add the two-step lattices of other coordinate orders."""
    spread, random = wander.spreads(core), Random(seed)
    for _ in range(tries):
        watch.tick(watch.position)
        order = wander.shuffled_order(spread, random)
        with suppress(RangeError):
            n, z = two_step(
                build_tree(IndexSet(core.indices[:, order]).indices), plan, n_min, watch
            )
            found.append((n, [z[j] for j in np.argsort(order)]))

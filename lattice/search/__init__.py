"""The compiled searches for an admissible lattice (section 5)."""

from lattice._checks import PLANS, check_choice, check_integer, check_plan
from lattice._progress import Watch
from lattice.index_sets import IndexSet, check_index_set, require_few_flips, require_lower
from lattice.plans import lower_bound
from lattice.rules import Lattice
from lattice.search.dimensionwise import dimensionwise
from lattice.search.exhaustive import exhaustive
from lattice.search.tree import build_tree
from lattice.search.two_step import two_step

METHODS = ("two-step", "dimensionwise", "exhaustive", "compact")


def construct(
    index_set: IndexSet,
    plan: str | int = "A",
    method: str = "two-step",
    *,
    seed: int = 0,
    effort: float = 1,
    time_limit: float | None = None,
    progress: bool | None = None,
) -> Lattice:
    """Find a lattice that is admissible for a plan on a lower set."""
    with Watch(time_limit, progress) as watch:
        index_set, plan = check_index_set(index_set), check_plan(plan)
        method = check_choice(method, "method", METHODS)
        seed = check_integer(seed, "seed", 0)
        require_few_flips(index_set)
        require_lower(index_set)
        code, n_min = PLANS.index(plan), lower_bound(index_set, plan)
        if method == "exhaustive":
            return Lattice(*exhaustive(index_set, code, n_min, watch))
        search = dimensionwise if method == "dimensionwise" else two_step
        return Lattice(*search(build_tree(index_set.indices), code, n_min, watch))

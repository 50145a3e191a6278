"""What every method promises for every plan, against brute force from the definitions."""

from functools import partial

import pytest

import oracles
from lattice import IndexSet, Lattice, block, construct, cross, reference, total_degree

pytestmark = pytest.mark.usefixtures("compiled")

SEARCHES = {
    "two-step": partial(construct, method="two-step"),
    "dimensionwise": partial(construct, method="dimensionwise"),
    "exhaustive": partial(construct, method="exhaustive"),
    "compact": partial(construct, method="compact", effort=0.02),
    "reference two-step": reference.two_step,
    "reference dimensionwise": reference.dimensionwise,
}
EDGES = [
    block([0]),
    block([0, 0, 0]),
    block([4]),
    block([0, 2, 0, 1, 0]),
    cross([2, 2]),
    cross([1, 1, 1]),
    total_degree(3, 2),
    block([0, 4]) | block([1, 1]),  # the optimum needs z_1 > 1
    block([1, 2]),  # the sign of a component matters for Plan C
]
SMALL = [list(s) for s in EDGES] + [
    oracles.random_lower_set(seed, 2 + seed % 2, 2 + seed % 7) for seed in range(28)
]
LARGER = [oracles.random_lower_set(seed, 2 + seed % 5, 8 + seed % 11) for seed in range(30)]

every_search = pytest.mark.parametrize("name", SEARCHES)
every_plan = pytest.mark.parametrize("plan", oracles.PLANS)


@every_search
@every_plan
def test_the_result_is_admissible_and_is_what_the_method_defines(name, plan):
    for indices in SMALL if name == "exhaustive" else SMALL + LARGER:
        rule = SEARCHES[name](IndexSet(indices), plan)
        assert oracles.admissible(rule.n, rule.z, indices, plan), indices
        assert all(0 <= component < rule.n for component in rule.z)
        if name == "exhaustive":
            assert rule.n == oracles.optimum(indices, plan), indices
        elif name == "compact":
            assert rule.n <= oracles.two_step(indices, plan)[0], indices
        else:
            oracle = oracles.two_step if "two-step" in name else oracles.dimensionwise
            assert rule == Lattice(*oracle(indices, plan)), indices


@every_search
def test_a_plan_has_several_spellings_and_a_set_may_be_an_array(name):
    search, index_set = SEARCHES[name], block([1, 1])
    assert search(index_set.indices, "b") == search(index_set, "B")
    assert search(index_set, 0) == search(index_set, "0")


@every_search
@pytest.mark.parametrize(
    ("indices", "plan", "cause"),
    [
        ([(0, 0), (1, 0), (1, 1)], "A", r"\(1, 1\) but not \(0, 1\).*lower_closure"),
        ([(1,)], "A", r"but not \(0,\)"),
        ([(0,), (-1,)], "A", "negative"),
        ([(0,), (0.5,)], "A", "integer"),
        ([], "A", "empty"),
        ([(0,)], "fourier", "plan must be one of"),
        (block([1] * 17), "A", "too large"),
    ],
)
def test_bad_input_is_refused_with_its_cause(name, indices, plan, cause):
    with pytest.raises(ValueError, match=cause):
        SEARCHES[name](indices, plan)


@pytest.mark.parametrize(
    ("option", "value", "error"),
    [
        ("method", "greedy", ValueError),
        ("seed", -1, ValueError),
        ("seed", None, TypeError),
        ("effort", -1, ValueError),
        ("effort", float("nan"), ValueError),
        ("effort", "1", TypeError),
        ("time_limit", float("nan"), ValueError),
        ("time_limit", "1", TypeError),
        ("progress", "yes", TypeError),
    ],
)
def test_a_bad_option_is_named(option, value, error):
    with pytest.raises(error, match=option):
        construct(block([1]), **{option: value})

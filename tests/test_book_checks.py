"""The book's checkers must be able to fail, and its enumerations must be complete."""

import pytest

from book.support import checks
from lattice import IndexSet, Lattice, block, cross, total_degree


def even(k):
    return k % 2 == 0


def multiple_of_four(k):
    return k % 4 == 0


def test_reports_count_the_cases(capsys):
    checks.agree(even, lambda k: k & 1 == 0, range(5))
    checks.implies(multiple_of_four, even, range(5), "name")
    checks.holds(lambda a, b: a < b, [(0, 1), (1, 2)])
    assert capsys.readouterr().out.splitlines() == [
        "agree in 5 cases (3 true, 2 false)",
        "name: holds in 5 cases (premise true in 2, converse false in 1)",
        "holds in 2 cases",
    ]


@pytest.mark.parametrize(
    "check, claims",
    [
        (checks.agree, (even, multiple_of_four)),
        (checks.agree, (multiple_of_four, even)),
        (checks.implies, (even, multiple_of_four)),
        (checks.holds, (lambda k: k != 2,)),
    ],
)
def test_a_counterexample_is_named(check, claims):
    with pytest.raises(AssertionError, match=r"counterexample: \[2\]"):
        check(*claims, range(5))


@pytest.mark.parametrize(
    "check, claims, cases",
    [
        (checks.agree, (even, even), [0, 2]),
        (checks.agree, (even, even), [1, 3]),
        (checks.implies, (even, even), [1, 3]),
        (checks.holds, (even,), []),
    ],
)
def test_a_vacuous_check_fails(check, claims, cases):
    with pytest.raises(AssertionError, match="proves nothing"):
        check(*claims, cases)


@pytest.mark.parametrize("dim, counts", [(2, [1, 2, 3, 5, 7, 11]), (3, [1, 3, 6, 13, 24, 48])])
def test_lower_sets_are_counted_by_partitions_and_plane_partitions(dim, counts):
    sets = checks.lower_sets(dim, 6)
    assert [sum(len(s) == size for s in set(sets)) for size in range(1, 7)] == counts
    assert len(sets) == sum(counts)
    assert all(s.is_lower for s in sets)


def test_corners_of_a_triangle():
    assert checks.maximal(total_degree(2, 2)) == {(0, 2), (1, 1), (2, 0)}
    assert checks.extremal(total_degree(2, 2)) == {(0, 0), (0, 2), (2, 0)}


def test_two_arms_add_to_a_block():
    assert IndexSet(sorted(checks.sums(cross((2, 0)), cross((0, 3))))) == block((2, 3))


def test_first_lattice_is_least_or_absent():
    assert checks.first_lattice(lambda rule: sum(rule.z) == 3, dim=2) == Lattice(3, (1, 2))
    with pytest.raises(AssertionError, match="at most 4 points"):
        checks.first_lattice(lambda rule: rule.n > 4, dim=1, n_max=4)

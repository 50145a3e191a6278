"""From samples on a lattice to an `Expansion` with given terms."""

import warnings
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from lattice._basis import real_columns, unit_scale
from lattice._checks import Floats, check_domain, check_plan, check_rows
from lattice.expansion import Expansion
from lattice.index_sets import IndexSet, check_index_set, require_unsigned
from lattice.inputs import check_inputs
from lattice.plans import is_admissible
from lattice.residues import check_pair
from lattice.rules import Lattice
from lattice.search import construct
from lattice.surrogates.least_squares import MAX_GAIN, System, design
from lattice.surrogates.sampling import Samples
from lattice.transforms import reconstruct, require_admissible, synthesize

_PLANS = ("A", "B", "C", "least-squares")


def sample_and_fit(
    samples: Samples,
    index_set: IndexSet,
    domain: Any,
    plan: str,
    rule: Lattice | None,
    evaluations: int | None,
    progress: bool | None,
) -> Expansion:
    """`approximate` for given terms: check everything, sample a lattice, and fit."""
    index_set, plan = check_index_set(index_set), check_plan(plan, _PLANS)
    inputs = check_inputs(domain, index_set.dim)
    if evaluations is not None:
        if rule is not None:
            raise ValueError("give rule or evaluations, not both: a rule fixes the samples")
        if plan in ("B", "C"):
            raise ValueError(f"evaluations means least squares, so plan cannot be {plan!r}")
        rule, plan = design(index_set, evaluations), "least-squares"
    elif rule is None:
        if plan == "least-squares":
            raise ValueError("plan='least-squares' needs a rule, or evaluations=3 * len(index_set)")
        rule = construct(index_set, plan, progress=progress)
    method = _Method(rule, index_set, plan)
    if method.doubt:
        raise ValueError(method.doubt)
    with samples.insured(rule, plan):
        return method.fit(samples.take(rule.nodes(domain=inputs.box)), inputs.box)


def fit(
    values: ArrayLike,
    rule: Lattice,
    index_set: IndexSet,
    *,
    domain: ArrayLike | None = None,
    plan: str = "A",
) -> Expansion:
    """Turn samples at the nodes of a lattice into a polynomial.

    Parameters
    ----------
    values : array_like of shape (m,) or (m, q)
        Real or complex values at the rows of ``rule.nodes(domain=domain)``, in that order.
    rule : Lattice
    index_set : IndexSet
        The terms of the polynomial: any set of non-negative indices.
    domain : array_like of shape (d, 2), optional
        A pair ``(low, high)`` for each input. The default is :math:`[-1, 1]^d`.
    plan : {"A", "B", "C", "least-squares"}
        A plan needs a lattice that is admissible for it. Least squares needs only one that
        determines the coefficients, such as `design` returns, and warns if it is ill-conditioned.

    Returns
    -------
    Expansion

    Raises
    ------
    ValueError
        If the values are not finite or of the wrong shape, or the lattice does not suit the plan.
    numpy.linalg.LinAlgError
        If least squares does not converge.

    Notes
    -----
    Least squares weighs the nodes by ``rule.weights()``, so on a lattice admissible for Plan A it
    is Plan A. On any other it leaves out node 0 if the rest can do without it. That node is a
    corner of the box, where all the neglected terms add up.

    Examples
    --------
    >>> from lattice import design, total_degree
    >>> terms, box = total_degree(5, 3), [(0, 2)] * 5
    >>> rule = design(terms, 3 * len(terms))
    >>> x = rule.nodes(domain=box)  # run the model at these points, in any language
    >>> values = x[:, 0] * x[:, 1] * x[:, 2] + x[:, 4]
    >>> p = fit(values, rule, terms, domain=box, plan="least-squares")
    >>> round(p.mean(), 10)
    2.0
    """
    index_set, plan = check_pair(rule, index_set), check_plan(plan, _PLANS)
    box = None if domain is None else check_domain(domain, index_set.dim)
    values = check_rows(values, "values", rule.n // 2 + 1, "a row for each node of rule.nodes()")
    method = _Method(rule, index_set, plan)
    if method.doubt:
        warnings.warn(method.doubt, RuntimeWarning, stacklevel=2)
    return method.fit(values, box)


class _Method:
    """A way from samples to coefficients, checked before any sample is needed."""

    def __init__(self, rule: Lattice, index_set: IndexSet, plan: str) -> None:
        index_set = check_pair(rule, index_set)
        require_unsigned(index_set, "a Chebyshev expansion")
        self.rule, self.index_set, self.plan = rule, index_set, plan
        self.system, self.gain, self.doubt = None, 1.0, ""
        remedy = "take a lattice from design(), or fit a smaller index set"
        if plan != "least-squares":
            try:
                require_admissible(rule, index_set, plan)
            except ValueError as error:
                hint = "For a lattice from design(), pass plan='least-squares'."
                raise ValueError(f"{error}. {hint}") from None
            if plan != "A":  # these read a coefficient from one pair of flips, not from them all
                self.gain = (index_set.mirrored_size + 1) / 2 / len(index_set)
        elif is_admissible(rule, index_set, "A"):
            self.plan = "A"
        else:
            self.system = System(rule, index_set)
            self.gain = self.system.probe()[0]
            if self.gain == np.inf:
                raise ValueError(
                    f"rule does not determine the {len(index_set)} coefficients: the least-squares "
                    f"system is singular or nearly so; {remedy}"
                )
            if self.gain > MAX_GAIN:
                self.doubt = (
                    "rule is ill-conditioned for least squares: it amplifies the variance of "
                    f"errors about {self.gain:.0f} times; {remedy}"
                )

    def fit(self, values: Any, domain: Floats | None) -> Expansion:
        # At unit size, no output can overflow or drown another in a solve that they share.
        scale = unit_scale(values)
        scaled = values / scale
        if self.system is None:
            coefficients = reconstruct(scaled, self.rule, self.index_set, self.plan)
        else:
            columns = self.system.solve(real_columns(scaled))
            coefficients = columns.view(values.dtype).reshape(-1, *values.shape[1:])
        error = self._error(scaled, coefficients)
        error = None if error is None else error * scale
        return Expansion(self.index_set, coefficients * scale, domain, error_estimate=error)

    def _error(self, values: Any, coefficients: Any) -> Any:
        """Estimate the RMS error, supposing that the neglected terms alias evenly.

        They then put the same energy s at each of the m frequencies. The error is that energy,
        ``m s``, plus what the coefficients absorb, ``gain * terms * s``. The residual holds s for
        each frequency that the fit left unused, and so gives s.
        """
        count, terms = len(values), len(coefficients)
        unused = count - terms
        if unused < max(10, terms / 10):
            return None
        if self.plan in ("B", "C"):  # no projections: what they misread is in the residual too
            unused += round((self.gain - 1) * terms)
        residual = values - synthesize(coefficients, self.rule, self.index_set)
        # Node 0, the corner, is no typical point; its harm to the fit shows at the other nodes.
        energy = self.rule.weights()[1:] @ np.abs(residual[1:]) ** 2
        return np.sqrt(energy / unused * (count + self.gain * terms))

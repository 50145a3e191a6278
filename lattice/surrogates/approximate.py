"""From a function to an `Expansion`."""

from collections.abc import Callable
from concurrent.futures import Executor

from numpy.typing import ArrayLike

from lattice._checks import Floats
from lattice.expansion import Expansion
from lattice.index_sets import IndexSet
from lattice.rules import Lattice
from lattice.surrogates.fitting import sample_and_fit
from lattice.surrogates.sampling import Samples


def approximate(
    f: Callable[[Floats], ArrayLike],
    index_set: IndexSet,
    *,
    domain: ArrayLike | None = None,
    plan: str = "A",
    rule: Lattice | None = None,
    evaluations: int | None = None,
    vectorized: bool = True,
    executor: Executor | None = None,
    progress: bool | None = None,
) -> Expansion:
    """Sample a function on a lattice, and return a polynomial that stands in for it.

    `f` is evaluated once at each of the ``n // 2 + 1`` nodes, all inside the domain, and only
    after every argument has been checked.

    Parameters
    ----------
    f : callable
        Maps points of shape (m, d) to real or complex values of shape (m,) or (m, q). It gets the
        nodes in batches.
    index_set : IndexSet
        The terms of the polynomial. It must be lower, unless `rule` or `evaluations` is given.
    domain : array_like of shape (d, 2), optional
        A pair ``(low, high)`` for each input. The default is :math:`[-1, 1]^d`.
    plan : {"A", "B", "C", "least-squares"}
        How to get the coefficients; see `fit`. Least squares needs `evaluations` or `rule`.
    rule : Lattice, optional
        The lattice to sample. The default is ``construct(index_set, plan)``.
    evaluations : int, optional
        Take at most this many samples, on the lattice from `design`, and use least squares.
        ``3 * len(index_set)`` suits most sets.
    vectorized : bool
        If false, `f` maps one point of shape (d,) to a number or to shape (q,).
    executor : concurrent.futures.Executor, optional
        Runs the calls: a task for each node, or about 64 batches if `f` is vectorized. It is
        left open. For a process pool, `f` must be picklable.
    progress : bool, optional
        Whether to show a bar. The default shows one if the work runs long and someone can see it.

    Returns
    -------
    Expansion

    Raises
    ------
    SamplingError
        At the first exception, wrong shape, NaN or infinity from `f`. It names the node and
        carries the samples taken. An executor's waiting calls are cancelled, and its running ones
        are awaited and kept (Dask's executor cancels those too).

    Examples
    --------
    >>> import numpy as np
    >>> from lattice import total_degree
    >>> def f(x):
    ...     return np.exp(x[:, 0]) * np.sin(x[:, 1])
    >>> p = approximate(f, total_degree(2, 14), domain=[(0, 1), (0, np.pi)])
    >>> print(f"{p([1, np.pi / 2]):.8f}")  # e
    2.71828183
    >>> print(f"{p.mean():.8f}")  # (e - 1) * 2 / pi
    1.09389219
    """
    samples = Samples(f, vectorized=vectorized, executor=executor, progress=progress)
    return sample_and_fit(samples, index_set, domain, plan, rule, evaluations, progress)

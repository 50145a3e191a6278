"""Calling a user's function at the nodes, without ever losing a sample that was paid for."""

import reprlib
from collections.abc import Callable, Iterator
from concurrent.futures import Executor, Future, as_completed
from contextlib import contextmanager, suppress
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lattice._checks import Floats
from lattice._progress import Watch
from lattice.rules import Lattice


class SamplingError(ValueError):
    """`approximate` had to stop, and here are the samples that it had taken.

    If the function raised an exception, that is this one's ``__cause__``. When you press Ctrl-C,
    the `KeyboardInterrupt` gets the same attributes.

    Attributes
    ----------
    node : int or None
        The row of `nodes` at fault. If a vectorized call raised an exception or returned a wrong
        shape, the first row of that call. `None` if no node is to blame.
    nodes : ndarray, shape (m, d)
        All the nodes.
    values : ndarray, shape (m,) or (m, q)
        The samples, with NaN where none was taken. Shape (m,) if there is none at all.
    missing : ndarray of int
        The rows of `values` that must be filled before it goes to `fit`.
    rule : Lattice
    plan : str
        The other arguments for `fit`.

    Examples
    --------
    >>> import numpy as np
    >>> from lattice import SamplingError, approximate, fit, total_degree
    >>> terms = total_degree(2, 3)
    >>> def fragile(x):
    ...     return x.sum() if x[0] > -0.9 else np.nan
    >>> try:
    ...     p = approximate(fragile, terms, vectorized=False)
    ... except SamplingError as stop:
    ...     stop.values[stop.missing] = stop.nodes[stop.missing].sum(axis=1)
    ...     p = fit(stop.values, stop.rule, terms, plan=stop.plan)
    >>> print(p([0.25, 0.5]).round(12))
    0.75
    """

    node: int | None
    nodes: Floats
    values: NDArray[Any]
    missing: NDArray[np.intp]
    rule: Lattice
    plan: str


class Samples:
    """The values of a function at `nodes`, as far as they are known."""

    def __init__(
        self,
        f: Callable[..., Any],
        *,
        vectorized: bool,
        executor: Executor | None,
        progress: bool | None,
    ) -> None:
        if not callable(f):
            raise TypeError(f"f must be callable, not {type(f).__name__}; fit() takes samples")
        if executor is not None and (
            isinstance(executor, type) or not isinstance(executor, Executor)
        ):
            raise TypeError(
                "executor must be a concurrent.futures.Executor, such as ProcessPoolExecutor() or "
                f"a Dask client.get_executor(), not {executor!r}"
            )
        self.f, self.vectorized, self.executor = f, vectorized, executor
        self.watch = Watch(progress=progress)
        self._shape: tuple[int, ...] | None = None  # of one sample, once there is one

    def take(self, nodes: Floats) -> NDArray[Any]:
        """Call `f` once at every node, stopping at the first fault."""
        f, executor, watch = self.f, self.executor, self.watch
        self.nodes, self._shape = nodes, None
        self.values: NDArray[Any] = np.full(len(nodes), np.nan)
        count, dim = self.nodes.shape
        size = 1
        if self.vectorized:
            size = min(max(-(-count // 64), 1 if executor else 256), 2**16)
            size += size == dim  # or a pointwise f could pass for a vectorized one
        batches = (range(start, min(start + size, count)) for start in range(0, count, size))
        pending: dict[Future[Any], range] = {}
        with watch:
            watch.begin("sampling", total=count)
            try:
                for rows in batches:
                    # A copy, since f may overwrite its argument.
                    x = self.nodes[rows if self.vectorized else rows.start].copy()
                    if executor is None:
                        self._store(rows, partial(f, x))
                        watch.tick(rows.stop)
                    else:
                        pending[executor.submit(f, x)] = rows
                for future in as_completed(pending):
                    self._store(pending[future], future.result)
                    watch.tick(watch.position + len(pending.pop(future)))
            except BaseException as error:
                self._salvage(pending, wait=isinstance(error, Exception))
                raise
        return self.values

    def _salvage(self, pending: dict[Future[Any], range], wait: bool) -> None:
        """Cancel the calls that have not begun, and keep the results of the others."""
        # Last first: Dask also cancels running calls, and this gives them time to finish.
        begun = [future for future in reversed(pending) if not future.cancel()]
        for future in sorted(begun, key=lambda future: not future.done()):
            if wait or future.done():
                with suppress(Exception):  # the first fault is the one to report
                    if future.exception() is None:
                        self._store(pending[future], future.result)

    def _store(self, rows: range, call: Callable[[], Any]) -> None:
        try:
            returned = call()
        except Exception as error:
            raise self._fault(f"calling f raised {error!r}", rows) from error
        try:
            result = _numbers(returned)
        except (TypeError, ValueError, OverflowError):
            cause = (
                f"f returned {reprlib.repr(returned)}, which is not a number or an array of them"
            )
            raise self._fault(cause, rows) from None
        lead = (len(rows),) if self.vectorized else ()
        shape = result.shape[len(lead) :] if self._shape is None else self._shape
        if result.shape != lead + shape or len(shape) > 1 or 0 in shape:
            wanted = f"({len(rows)},) or ({len(rows)}, q)" if lead else "() or (q,)"
            wanted = wanted if self._shape is None else f"{lead + shape} as before"
            raise self._fault(f"f returned shape {result.shape} instead of {wanted}", rows)
        if self._shape is None:
            self._shape, self.values = shape, np.full((len(self.nodes), *shape), np.nan)
        self.values = self.values.astype(np.result_type(self.values, result), copy=False)
        self.values[rows.start : rows.stop] = result
        if not (finite := np.isfinite(result)).all():
            row = int(np.argmin(finite.reshape(len(rows), -1).all(axis=1)))
            raise self._fault(f"f returned {result[~finite][0]}", rows[row : row + 1])

    def _fault(self, cause: str, rows: range) -> SamplingError:
        where = f"at node {rows[0]}, x = {self.nodes[rows[0]].tolist()}"
        if len(rows) > 1:
            where = (
                f"in the call for nodes {rows[0]} to {rows[-1]} "
                "(vectorized=False would pass f one point at a time)"
            )
        error = SamplingError(f"{cause}, {where}")
        error.node = rows[0]
        return error

    @contextmanager
    def insured(self, rule: Lattice, plan: str) -> Iterator[None]:
        """Attach the samples to whatever exception ends the block."""
        try:
            yield
        except BaseException as error:
            foreign = isinstance(error, Exception) and not isinstance(error, SamplingError)
            stop = SamplingError(f"stopped by {error!r}") if foreign else error
            count = len(self.nodes)
            missing = np.flatnonzero(~np.isfinite(self.values).reshape(count, -1).all(axis=1))
            kept = {"nodes": self.nodes, "values": self.values, "missing": missing}
            vars(stop).update(kept, node=getattr(stop, "node", None), rule=rule, plan=plan)
            if len(missing) < count:
                stop.add_note(
                    f"{count - len(missing)} of {count} samples are kept in this exception, e "
                    "(sys.last_value at a prompt). Fill e.values[e.missing] with f at "
                    "e.nodes[e.missing], then call fit(e.values, e.rule, index_set, "
                    "domain=domain, plan=e.plan)."
                )
            if foreign:
                raise stop from error
            raise


def _numbers(returned: Any) -> NDArray[Any]:
    """A result as a real or complex array, with NaN for masked entries."""
    result = np.asarray(returned)
    if result.dtype.kind == "O" and returned is not None:  # such as fractions
        result = result.astype(complex)
        result = result if result.imag.any() else result.real
    if result.dtype.kind not in "biufc":
        raise TypeError
    result = result.astype(complex if result.dtype.kind == "c" else float)
    return np.where(returned.mask, np.nan, result) if np.ma.is_masked(returned) else result

"""A Chebyshev expansion on a box: its values, its statistics and its file."""

import io
import os
import warnings
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from lattice._basis import Basis, as_keys, real_columns, to_legendre, uniform_means, unit_scale
from lattice._checks import Floats, Ints, check_choice, check_domain, check_rows
from lattice._files import PathLike, save_atomically
from lattice.index_sets import IndexSet, check_index_set, require_unsigned

_FORMAT = 1


class SobolIndices(NamedTuple):
    """The share of the variance due to each input: alone, and with all its interactions."""

    first: Floats
    total: Floats


class Expansion:
    r"""A polynomial on a box, as `approximate` and `fit` return it. Call it to evaluate it.

    The polynomial is :math:`\sum_k c_k \prod_{j : k_j > 0} \sqrt2\, T_{k_j}(t_j)`, where
    :math:`t` is the point mapped from the box to :math:`[-1, 1]^d`.

    Parameters
    ----------
    index_set : IndexSet
        The terms: any set of non-negative indices.
    coefficients : array_like, shape (terms,) or (terms, q)
        Real or complex, in the order of ``index_set.indices``, with a column for each output.
    domain : array_like, shape (d, 2), optional
        A pair ``(low, high)`` for each input. The default is :math:`[-1, 1]^d`.
    error_estimate : float or array_like of shape (q,), optional
        See the attribute.

    Attributes
    ----------
    index_set : IndexSet
    coefficients, domain : ndarray
        Read-only copies of the arguments.
    error_estimate : float, ndarray of shape (q,), or None
        The RMS error in the Chebyshev measure, estimated from the part of the samples' spectrum
        that the fit left unused. It includes any noise in the samples. It is no bound: a neglected
        term that aliases exactly onto a fitted one cannot be seen. `None` if the spare samples
        are fewer than 10, or than a tenth of the terms.

    Examples
    --------
    The polynomial :math:`1 + \sqrt2\, t_1 + 2 \sqrt2\, t_2` on a rectangle:

    >>> from lattice import Expansion, IndexSet
    >>> p = Expansion(IndexSet([(0, 0), (0, 1), (1, 0)]), [1, 2, 1], domain=[(0, 2), (0, 10)])
    >>> p([[1, 5], [2, 10]]).round(4)
    array([1.    , 5.2426])
    >>> p.sobol().first.round(4)
    array([0.2, 0.8])
    """

    def __init__(
        self,
        index_set: IndexSet,
        coefficients: ArrayLike,
        domain: ArrayLike | None = None,
        *,
        error_estimate: ArrayLike | None = None,
    ) -> None:
        self.index_set = terms = check_index_set(index_set)
        require_unsigned(terms, "a Chebyshev expansion")
        if terms is not index_set and not np.array_equal(terms.indices, np.asarray(index_set)):
            raise ValueError(
                "the indices must be distinct and in lexicographic order, which is the order of "
                "the coefficients"
            )
        why = "a row for each index"
        self.coefficients = check_rows(coefficients, "coefficients", len(terms), why).copy()
        if not self.coefficients.size:
            raise ValueError("coefficients has no columns, so there is no output")
        self.domain = check_domain([(-1, 1)] * terms.dim if domain is None else domain, terms.dim)
        self.coefficients.flags.writeable = self.domain.flags.writeable = False
        self.error_estimate: Any = None
        if error_estimate is not None:
            estimate = np.array(error_estimate, dtype=float)
            if estimate.shape != self.coefficients.shape[1:] or not (estimate >= 0).all():
                raise ValueError("error_estimate must be one non-negative number for each output")
            self.error_estimate = self._per_output(estimate)
        self._basis = Basis(terms.indices)

    def __repr__(self) -> str:
        outputs = "".join(f", outputs={q}" for q in self.coefficients.shape[1:])
        return f"<Expansion: terms={len(self.index_set)}, dim={self.index_set.dim}{outputs}>"

    def __call__(self, x: ArrayLike) -> Any:
        """Evaluate the polynomial. Points outside the domain give a `RuntimeWarning`.

        Parameters
        ----------
        x : array_like, shape (..., d)
            Points as rows, or one point. In one dimension a number or a flat list will do.

        Returns
        -------
        float or ndarray, shape (...) or (..., q)
        """
        x, dim = np.asarray(x), self.index_set.dim
        if x.dtype.kind not in "biuf":
            raise TypeError(f"x must hold real numbers, not {x.dtype}")
        if dim == 1 and x.ndim < 2 and x.shape != (1,):
            x = x[..., None]
        if x.shape[-1:] != (dim,):
            raise ValueError(f"x must have a point in each row, shape (..., {dim}), not {x.shape}")
        points = x.reshape(-1, dim)
        low, high = self.domain.T
        slack = 4 * np.spacing(np.abs(self.domain).max(axis=1))
        if len(points) and not (
            (points.min(axis=0) >= low - slack).all() and (points.max(axis=0) <= high + slack).all()
        ):
            check_rows(points, "x", len(points), "a point in each row")
            outside = np.flatnonzero(((points < low - slack) | (points > high + slack)).any(axis=1))
            warnings.warn(
                f"{len(outside)} of {len(points)} points are outside the domain, first row "
                f"{outside[0]}; a polynomial extrapolates badly",
                RuntimeWarning,
                stacklevel=2,
            )
        columns = real_columns(self.coefficients)
        result = np.empty((len(points), columns.shape[1]))
        for rows, basis in self._basis.blocks(points, low / 2 + high / 2, high / 2 - low / 2):
            np.matmul(basis, columns, out=result[rows])
        shape = x.shape[:-1] + self.coefficients.shape[1:]
        return result.view(self.coefficients.dtype).reshape(shape)[()]

    def mean(self, measure: str = "uniform") -> Any:
        """The mean over the domain, exact for the polynomial.

        Parameters
        ----------
        measure : {"uniform", "chebyshev"}, optional
            The law of the independent inputs: uniform, or the arcsine law for which the basis is
            orthonormal.

        Returns
        -------
        float or ndarray of shape (q,)
        """
        indices = self.index_set.indices
        means = uniform_means(indices) if _is_uniform(measure) else ~indices.any(axis=1)
        return self._per_output(means @ self.coefficients)

    def variance(self, measure: str = "uniform") -> Any:
        """The variance over the domain. `measure` and the result are as for `mean`."""
        indices, coefficients = self._orthonormal(measure)
        return self._per_output(indices.any(axis=1) @ np.abs(coefficients) ** 2)

    def sobol(self, measure: str = "uniform") -> SobolIndices:
        """First-order and total Sobol indices, for a `measure` as in `mean`.

        Returns
        -------
        first, total : ndarray, shape (d,) or (d, q)
            A named tuple. ``first[j]`` is the share of the variance that input `j` explains alone,
            and ``total[j]`` the share in which it takes any part. Both are 0 for an output that
            is constant up to round-off.
        """
        indices, coefficients = self._orthonormal(measure)
        energy = (np.abs(coefficients) / unit_scale(coefficients)) ** 2
        involved = indices.T > 0
        variance = involved.any(axis=0) @ energy
        shares = energy / np.where(variance > 1e-29, variance, np.inf)
        alone = involved & (involved.sum(axis=0) == 1)
        shape = (-1, *self.coefficients.shape[1:])
        return SobolIndices((alone @ shares).reshape(shape), (involved @ shares).reshape(shape))

    def _orthonormal(self, measure: str) -> tuple[Ints, NDArray[Any]]:
        """Indices and columns of coefficients in a basis that is orthonormal for the measure."""
        indices = self.index_set.indices
        columns = self.coefficients.reshape(len(indices), -1)
        if not _is_uniform(measure):
            return indices, columns
        closure = self.index_set.lower_closure().indices
        padded = np.zeros((len(closure), columns.shape[1]), columns.dtype)
        padded[np.isin(as_keys(closure), as_keys(indices))] = columns
        return closure, to_legendre(closure, padded)

    def _per_output(self, result: NDArray[Any]) -> Any:
        return result.item() if self.coefficients.ndim == 1 else result

    def save(self, path: PathLike) -> None:
        """Write one ``.npz`` file, without pickle, under exactly the name given.

        It holds the arrays ``format`` (the number 1), ``indices``, ``coefficients``, ``domain``
        and ``error_estimate`` (empty for `None`). A failed save leaves an old file whole.
        """
        content = io.BytesIO()
        np.savez_compressed(
            content,
            format=_FORMAT,
            indices=self.index_set.indices,
            coefficients=self.coefficients,
            domain=self.domain,
            error_estimate=[] if self.error_estimate is None else self.error_estimate,
        )
        save_atomically(path, content.getvalue())

    @classmethod
    def load(cls, path: PathLike) -> "Expansion":
        """Read a file written by `save`. Any other file raises a `ValueError` with the cause."""
        content, name = Path(path).read_bytes(), os.fspath(path)
        if not content.startswith(b"PK"):
            raise ValueError(f"{name} is not a saved Expansion: it is not an .npz file")
        try:
            arrays = dict(np.load(io.BytesIO(content), allow_pickle=False))
        except Exception as error:  # zipfile, zlib and numpy each have several kinds of their own
            raise ValueError(f"{name} is truncated, damaged or holds a pickle: {error}") from None
        try:
            if (found := np.asarray(arrays["format"]).tolist()) != _FORMAT:
                raise ValueError(f"its format is {found!r}, and this release reads {_FORMAT}")
            estimate = arrays["error_estimate"] if np.size(arrays["error_estimate"]) else None
            parts = arrays["indices"], arrays["coefficients"], arrays["domain"]
            return cls(*parts, error_estimate=estimate)
        except KeyError as error:
            raise ValueError(f"{name} is not a saved Expansion: it has no array {error}") from None
        except (TypeError, ValueError) as error:
            raise ValueError(f"{name} cannot be loaded: {error}") from None


def _is_uniform(measure: str) -> bool:
    return check_choice(measure, "measure", ("uniform", "chebyshev")) == "uniform"

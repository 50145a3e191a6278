"""Rank-1 lattices, with their nodes and weights (section 2.2)."""

import os
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from lattice import lddata
from lattice._checks import (
    SPACES,
    Floats,
    check_choice,
    check_domain,
    check_integer,
    check_numbers,
    check_sequence,
)


@dataclass(frozen=True, init=False, repr=False)
class Lattice:
    """The rank-1 lattice with points :math:`t_i = (i z \\bmod n) / n`, for :math:`0 \\le i < n`.

    Parameters
    ----------
    n : int
        The number of points, from 1 to :math:`2^{63} - 1`.
    z : sequence of int
        The generating vector. It is kept as given; only its value mod `n` matters.

    Examples
    --------
    >>> rule = Lattice(5, [1, 2])
    >>> rule
    Lattice(n=5, z=(1, 2))
    >>> rule.nodes("cosine")
    array([[0. , 0. ],
           [0.4, 0.8],
           [0.8, 0.4]])
    >>> rule.weights("cosine")
    array([0.2, 0.4, 0.4])
    """

    n: int
    z: tuple[int, ...]

    def __init__(self, n: int, z: Iterable[int]) -> None:
        n = check_integer(n, "n", 1)
        if n >= 2**63:
            raise ValueError(f"n is too large: it must be below 2**63, not {n}")
        entries = check_sequence(z, "z")
        vector = tuple(
            x if type(x) is int else check_integer(x, "each entry of z") for x in entries
        )
        object.__setattr__(self, "n", n)
        object.__setattr__(self, "z", vector)

    def __repr__(self) -> str:
        if self.dim <= 20:
            return f"Lattice(n={self.n}, z={self.z})"
        head = ", ".join(map(str, self.z[:5]))
        return f"<Lattice: n={self.n}, z=({head}, ...) in dimension {self.dim:,}>"

    @property
    def dim(self) -> int:
        """The dimension :math:`d`."""
        return len(self.z)

    def nodes(self, space: str = "chebyshev", domain: ArrayLike | None = None) -> Floats:
        """Return the points at which to sample a function, one in each row.

        Parameters
        ----------
        space : {"chebyshev", "cosine", "fourier"}
            Fourier nodes are the `n` points :math:`t_i` in :math:`[0, 1)^d`. Cosine nodes are
            their images under the tent map, in :math:`[0, 1]^d`, and Chebyshev nodes are
            :math:`\\cos(2 \\pi t_i)`, in :math:`[-1, 1]^d`. Both maps send :math:`t_i` and
            :math:`t_{n-i}` to one place, so those spaces have rows ``i = 0, ..., n // 2`` only.
        domain : array_like of shape (d, 2), optional
            Pairs ``(low, high)``. The space's cube is mapped onto this box, and no node lies
            outside it, even by rounding.

        Returns
        -------
        ndarray of shape (n // 2 + 1, d), or (n, d) in the Fourier space
            At most :math:`2^{30}` numbers; a larger array is refused.
        """
        space = check_choice(space, "space", SPACES)
        box = None if domain is None else check_domain(domain, self.dim)
        n, count = self.n, node_count(self, space)
        check_numbers(count, self.dim)
        points = np.empty((count, self.dim))
        for j, component in enumerate(self.z):
            r = np.arange(count, dtype=np.int64) * (component % n) % n
            if space == "fourier":
                x = r / n
            elif space == "cosine":
                x = 2 * np.minimum(r, n - r) / n
            else:  # as a sine, the cosine is exactly 0 and exactly odd where it should be
                x = np.sin(np.pi / 2 * ((n - 4 * np.minimum(r, n - r)) / n))
            if box is not None:
                low, high = box[j]
                share = (x + 1) / 2 if space == "chebyshev" else x
                x = np.clip(low * (1 - share) + high * share, low, high)
            points[:, j] = x
        return points

    def weights(self, space: str = "chebyshev") -> Floats:
        """Return the cubature weights of `nodes`. They sum to 1.

        ``weights @ f(nodes)`` approximates the mean of `f`: for the arcsine measure in the
        Chebyshev space, and for the uniform measure in the other two.

        Parameters
        ----------
        space : {"chebyshev", "cosine", "fourier"}
            As for `nodes`.
        """
        space = check_choice(space, "space", SPACES)
        count = node_count(self, space)
        check_numbers(count, 1)
        weights = np.full(count, 1 / self.n)
        if space != "fourier":
            weights[1 : (self.n + 1) // 2] *= 2  # these nodes stand for t_i and t_(n-i)
        return weights

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the lattice to a text file in LDData's ``lattice`` format.

        If writing fails, a file already at `path` is left whole.
        """
        lddata.write(path, self.n, self.z)

    @classmethod
    def load(cls, path: str | os.PathLike[str], dim: int | None = None) -> "Lattice":
        """Read a lattice from a text file in LDData's ``lattice`` format.

        Parameters
        ----------
        path : str or path
            The file: a line ``# lattice``, then the dimension, `n`, and the components of `z`,
            one number on each line. Anything after ``#`` is a comment.
        dim : int, optional
            Keep only the first `dim` components.
        """
        dim = None if dim is None else check_integer(dim, "dim", 1)
        n, z = lddata.read(path)
        if dim is not None and dim > len(z):
            raise ValueError(f"dim is {dim}, but {os.fspath(path)} has only {len(z)} components")
        return cls(n, z[:dim])


def node_count(rule: Lattice, space: str) -> int:
    """The number of rows of ``rule.nodes(space)``."""
    return rule.n if space == "fourier" else rule.n // 2 + 1

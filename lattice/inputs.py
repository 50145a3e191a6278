"""The inputs of a model: a box, and the law of each input on its side."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from lattice._checks import Floats, check_domain


@dataclass(frozen=True)
class Inputs:
    """Independent inputs. `box` is the ``(d, 2)`` array of their bounds."""

    box: Floats

    @property
    def levels(self) -> tuple[Floats | None, ...]:
        """For each input its finitely many values, sorted; or None if it is continuous."""
        return (None,) * len(self.box)

    def from_cube(self, t: Floats) -> Floats:
        """Map rows from [-1, 1]^d to the box, never outside it."""
        low, high = self.box.T
        share = (t + 1) / 2
        return np.clip(low * (1 - share) + high * share, low, high)

    def to_cube(self, x: Floats) -> Floats:
        """Map rows from the box to [-1, 1]^d. A fixed input goes to 0."""
        low, high = self.box.T
        return (x - (low / 2 + high / 2)) / (high / 2 - low / 2)

    def quantiles(self, u: Floats) -> Floats:
        """Map rows of probabilities to the inputs, each by its own law."""
        return self.from_cube(2 * u - 1)


def check_inputs(domain: Any, dim: int | None = None) -> Inputs:
    """Read a user's `domain`. With a `dim`, None stands for the cube."""
    if isinstance(domain, Inputs):
        return domain
    dim = len(np.atleast_2d(domain)) if dim is None else dim
    return Inputs(check_domain([(-1, 1)] * dim if domain is None else domain, dim))

"""From samples to an `Expansion` whose terms are chosen too: fit, learn the decay, and fit again."""

from copy import deepcopy
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lattice._basis import Basis, Values, as_keys, real_columns, unit_scale
from lattice._checks import MAX_ENTRIES, Floats, Ints
from lattice._progress import Watch
from lattice.expansion import Expansion
from lattice.index_sets import IndexSet
from lattice.inputs import Inputs
from lattice.rules import Lattice
from lattice.surrogates import solvers
from lattice.surrogates.decay import Decay
from lattice.surrogates.sequence import halton

FIRST, GROWTH = 24, 1.8  # the decay is learned on ever longer runs of the samples
TERMS_PER_SAMPLE, FEWEST_TERMS = 2.5, 300
DENSE_TERMS = 5000  # a dense factor of this size takes seconds
DENSE_SAMPLES = 1600  # with more, the FFT is used if it can be
MAX_FLIPS = 1.5e7  # bounds the time of a product by FFT, and the size of the lower set
MAX_DEGREE = 10_000
NOISE_FLOOR = 0.1  # of the square error: terms that are no candidates act as noise too
ROUND_OFF = 8 * np.finfo(float).eps
SEPARATE = 3  # up to so many outputs each get their own terms
MIXTURES = 8  # of many outputs, so many random mixtures stand for all while the decay is learned


class Learner:
    """Fits ever more samples of one model, and remembers what it has learned.

    `tops` limits the degree in each input. With a `rule`, samples may be nodes of that lattice.
    """

    def __init__(self, inputs: Inputs, tops: Ints, rule: Lattice | None, watch: Watch) -> None:
        self.inputs, self.tops, self.rule, self.watch = inputs, tops, rule, watch
        self._groups: list[_Group] = []
        self._seen = 0

    def fit(self, x: Floats, values: NDArray[Any], nodes: Ints, polish: bool = True) -> Expansion:
        """Fit distinct samples. Each leading run of them should be spread like the whole."""
        t, size = self.inputs.to_cube(x), unit_scale(real_columns(values))
        y = real_columns(values) / size
        mean = np.median(y, axis=0)
        deviation = np.sqrt(np.mean((y - mean) ** 2, axis=0))
        varying = np.flatnonzero(deviation > ROUND_OFF)
        y = (y - mean) / deviation.clip(ROUND_OFF)
        if {j for group in self._groups for j in group.outputs} != set(varying):
            shares = varying[:, None] if len(varying) <= SEPARATE else [varying]
            self._groups, self._seen = [_Group(share, self.tops) for share in shares], 0

        stages = [len(t)]
        while stages[0] / GROWTH > max(FIRST, self._seen):
            stages.insert(0, int(stages[0] / GROWTH))
        self._seen = len(t)
        with self.watch:
            for count in stages:
                for group in self._groups:
                    self.watch.begin(f"choosing terms, on {count:,} of {len(t):,} runs")
                    last = count == len(t)
                    if not group.is_exact(t, y, ROUND_OFF / deviation[group.outputs]):
                        rounds = _rounds(count) if last and polish else 3
                        group.learn(t[:count], y[:count], nodes[:count], rounds, last, self)
                if len(self._groups) == 1 and count < len(t):
                    self._groups += self._groups[0].split()
        return self._expansion(values, size * mean, size * deviation)

    def _expansion(self, values: NDArray[Any], mean: Floats, deviation: Floats) -> Expansion:
        parts = [group.pruned() for group in self._groups]
        zero = np.zeros((1, len(self.tops)), np.int64)
        index_set = IndexSet(np.vstack([zero] + [terms for terms, _ in parts])).lower_closure()
        keys = as_keys(index_set.indices)
        columns, error = np.zeros((len(keys), len(mean))), np.zeros(len(mean))
        for group, (terms, coefficients) in zip(self._groups, parts):
            rows = np.searchsorted(keys, as_keys(terms.astype(np.int64)))
            columns[np.ix_(rows, group.outputs)] = coefficients
            error[group.outputs] = group.estimate(self.inputs)
        columns *= deviation
        columns[0] += mean
        error = error * deviation + np.finfo(float).eps * np.abs(mean) * (deviation > 0)
        if np.iscomplexobj(values):
            error = np.hypot(error[::2], error[1::2])
        shape = values.shape[1:]
        coefficients = columns.view(values.dtype).reshape(-1, *shape)
        return Expansion(index_set, coefficients, self.inputs, error_estimate=error.reshape(shape))


def _rounds(count: int) -> int:
    """Rounds on all the samples. Each gains less than the last, so take many only if cheap."""
    return 14 if count <= 500 else 8 if count <= DENSE_SAMPLES else 5


class _Group:
    """Outputs that share their terms and their noise."""

    solution: solvers.Solution

    def __init__(self, outputs: Ints, tops: Ints) -> None:
        self.outputs, self.noise, self.fitted = outputs, 0.01, False
        self.decay = Decay(tops, max(FEWEST_TERMS, 3 * len(tops)))

    def learn(
        self, t: Floats, y: Floats, nodes: Ints, rounds: int, last: bool, learner: Learner
    ) -> None:
        """Take turns at learning the decay and fitting, for longer while the error falls fast."""
        y, decay, dim = y[:, self.outputs], self.decay, t.shape[1]
        mixed = y
        if y.shape[1] > MIXTURES:
            mixing = np.random.default_rng(0).standard_normal((y.shape[1], MIXTURES))
            mixed = y @ mixing / np.sqrt(y.shape[1])
        rule = learner.rule if len(t) > DENSE_SAMPLES and y.shape[1] == 1 else None
        count = max(FEWEST_TERMS, 3 * dim, int(TERMS_PER_SAMPLE * len(t)))
        count = min(count, MAX_ENTRIES // (10 * dim) if rule else max(DENSE_TERMS, 2 * dim))
        before = np.inf
        for turn in range(1, 40):
            learner.watch.tick(turn)
            start = np.zeros(len(decay.terms))
            if self.fitted:
                old = self.solution
                rows = decay.update(count, np.mean(old.value**2, axis=1), old.doubt)
                start = np.where(rows < 0, 0, old.coefficients[rows, 0])
            problem = decay.terms, decay.variance, self.noise, t
            if rule:
                self.solution = solvers.by_fft(*problem, y, rule, nodes, start, STEPS)
            else:
                self.solution = solvers.dense(*problem, mixed if turn < rounds else y)
            error, self.fitted = self.solution.error.mean(), True
            self.noise = max(self.solution.noise, NOISE_FLOOR * error, 1e-32)
            if turn >= rounds and error > before / 4:
                break
            before = error

    def is_exact(self, t: Floats, y: Floats, round_off: Floats) -> bool:
        """Whether the fit is down to round-off, on the samples that it has yet to see too."""
        if not self.fitted or (self.solution.error > round_off**2).any():
            return False
        values = Values(*self.pruned())(t, np.zeros(1), np.ones(1))
        return bool((np.mean((values - y[:, self.outputs]) ** 2, axis=0) < round_off**2).all())

    def split(self) -> list["_Group"]:
        """Give up the outputs that are far easier than the hardest, which would hold them back."""
        error = self.solution.error
        easy = error < error.max() / 100
        if not easy.any():
            return []
        other = deepcopy(self)
        for group, kept in (other, easy), (self, ~easy):
            whole, group.outputs = group.solution, group.outputs[kept]
            parts = {"coefficients": whole.coefficients[:, kept], "value": whole.value[:, kept]}
            group.solution = whole._replace(error=error[kept], **parts)
        return [other]

    def pruned(self) -> tuple[Ints, Floats]:
        """The terms and coefficients, less the smallest: together, a tenth of the error."""
        coefficients = self.solution.coefficients
        size = (coefficients**2 / self.solution.error.clip(1e-32)).max(axis=1)
        order = np.argsort(size)
        kept = np.union1d(0, order[np.cumsum(size[order]) > 0.01])
        return self.decay.terms[kept], coefficients[kept]

    def estimate(self, inputs: Inputs) -> Floats:
        """The RMS error under the inputs' own laws."""
        t = inputs.to_cube(inputs.quantiles(halton(len(inputs.box), 256, 1)))
        risk = self.solution.risk(solvers.basis_matrix(Basis(self.decay.terms), t))
        return np.sqrt(self.solution.error * risk.mean())


STEPS = 25

"""From samples to an `Expansion` and its terms: fit, learn the decay, and fit again."""

from contextlib import suppress
from copy import copy, deepcopy
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lattice._basis import Basis, Values, as_keys, real_columns, unit_scale
from lattice._checks import Floats, Ints
from lattice._progress import Watch
from lattice.expansion import Expansion
from lattice.index_sets import IndexSet
from lattice.inputs import Inputs
from lattice.rules import Lattice
from lattice.surrogates import solvers
from lattice.surrogates.decay import Decay, Evidence
from lattice.surrogates.frames import frame, peaked, to_chebyshev
from lattice.surrogates.sequence import halton

FIRST, GROWTH = 24, 1.8  # the decay is learned on ever longer runs of the samples
TERMS_PER_SAMPLE, FEWEST_TERMS = 2.5, 300
DENSE_TERMS = 5000  # a dense factor of this size takes seconds
DENSE_SAMPLES = 1600  # with more, the FFT is used if it can be
FFT_ENTRIES = 10**7  # terms times inputs, which bounds the memory then
# While the error falls fast there are more rounds, within limits on their number and on rounds
# times samples. One by FFT costs about a quarter of a dense one.
EXTRA_ROUNDS, EXTRA_WORK, RIVAL_ROUNDS = 20, 8000, 5
TRIAL_POINTS = 2000
NOISE_FLOOR = 0.1  # of the square error: terms that are no candidates act as noise too
STALL = 0.6  # a square error that stays above this share of the last has not really fallen
DROP = 1e5  # the noise falls by at most this factor a round, so that the prior can keep up
FLATTERY = 15  # samples
CROWDED = 0.2  # a fit is crowded if the terms leave less than this share of the samples spare
SURE = 12  # a coefficient whose square is this many variances is not 0
ROUND_OFF = 8 * np.finfo(float).eps
SEPARATE = 3  # the most groups of outputs with terms of their own; one less if they are costly
MIXTURES = 8  # of many outputs, so many random mixtures stand for all while the decay is learned


class Learner:
    """Fits ever more samples of one model, and remembers what it has learned.

    `tops` limits the degree in each input. With a `rule`, samples may be nodes of that lattice.
    """

    def __init__(
        self, inputs: Inputs, tops: Ints, rule: Lattice | None, progress: bool | None
    ) -> None:
        self.inputs, self.tops, self.rule, self.progress = inputs, tops.copy(), rule, progress
        self._frames = {j: frame(inputs, j) for j in peaked(inputs)}
        for j, matrix in self._frames.items():
            self.tops[j] = min(tops[j], len(matrix) - 1)
        self._trial = inputs.to_cube(inputs.quantiles(halton(len(tops), TRIAL_POINTS, seed=1)))
        self._groups: list[_Group] = []
        self._seen = 0

    def fit(
        self, x: Floats, values: NDArray[Any], nodes: Ints, polish: bool = True
    ) -> tuple[Expansion, float]:
        """Return the fit, and the largest ratio of an output's error to its standard deviation.

        The samples must be distinct, and each leading run of them spread like the whole. A later
        call must have the same samples first.
        """
        from threadpoolctl import threadpool_limits  # here, to keep `import lattice` quick

        t, raw = self.inputs.to_cube(x), real_columns(values)
        size = unit_scale(raw)
        centre = np.median(raw / size, axis=0)
        spread = np.sqrt(np.mean((raw / size - centre) ** 2, axis=0))
        varying = np.flatnonzero(spread > ROUND_OFF)
        if not self._seen or {j for g in self._groups for j in g.outputs} != set(varying):
            shares = varying[:, None] if len(varying) <= SEPARATE else varying[None]
            self._groups = [_Group(share, self.tops, self._frames) for share in shares]
            self._seen = 0
            self._centre, self._unit = size * centre, size * spread.clip(ROUND_OFF)
        y = raw / self._unit - self._centre / self._unit

        stages = [len(t)] if self._seen else [max(2, int(len(t) / GROWTH)), len(t)]
        while stages[0] / GROWTH > max(FIRST, self._seen):
            stages.insert(0, int(stages[0] / GROWTH))
        if shared := len(varying) > SEPARATE:  # each stage then ends with a costly dense fit
            stages = [count for count in stages if count <= DENSE_SAMPLES or count == len(t)]
        self._seen = len(t)
        with Watch(progress=self.progress) as watch:
            for count in stages:
                room = SEPARATE - (len(t) > DENSE_SAMPLES) - len(self._groups)
                for group in self._groups[: max(0, room)]:
                    self._groups += group.split()
                watch.begin(f"choosing terms on {count:,} of {len(t):,} runs, round")
                rounds = _rounds(count) if polish and count == len(t) else 3
                rounds = 1 + rounds // 2 if shared and count <= DENSE_SAMPLES else rounds
                # NumPy and SciPy each have threads that spin, and fight unless matrices are large.
                large = count > DENSE_SAMPLES and (shared or not self.rule)
                with threadpool_limits(None if large else 1, "blas"):
                    for group in self._groups:
                        if not group.is_exact(t, y, ROUND_OFF * size / self._unit):
                            samples = t[:count], y[:count], nodes[:count], self.rule
                            group.learn(*samples, rounds, watch)
                            if rival := group.rival():
                                rival.learn(*samples, RIVAL_ROUNDS, watch)
                                group.adopt_if_better(rival)
                            group.assess(self._trial)
        return self._assemble(values, np.where(spread > ROUND_OFF, 0, size * spread))

    def _assemble(self, values: NDArray[Any], error: Floats) -> tuple[Expansion, float]:
        """One expansion for all the groups. `error` comes with that of the constant outputs."""
        parts = [group.pruned() for group in self._groups]
        zero = np.zeros((1, len(self.tops)), np.int64)
        index_set = IndexSet(np.vstack([zero] + [terms for terms, _ in parts]))
        with suppress(ValueError):  # an even function of many inputs has a vast closure
            if len(closure := index_set.lower_closure()) <= max(4 * len(index_set), 200_000):
                index_set = closure
        keys = as_keys(index_set.indices)
        columns, deviation = np.zeros((len(keys), len(error))), np.zeros(len(error))
        for group, (terms, coefficients) in zip(self._groups, parts):
            rows = np.searchsorted(keys, as_keys(terms.astype(np.int64)))
            unit = self._unit[group.outputs]
            columns[np.ix_(rows, group.outputs)] = coefficients * unit
            error[group.outputs] = unit * group.estimate
            deviation[group.outputs] = unit * np.hypot(group.on_trial.std(axis=0), group.estimate)
        columns[0] += self._centre
        error = np.maximum(error, np.spacing(np.abs(self._centre)) * (deviation > 0))
        if np.iscomplexobj(values):
            error, deviation = (np.hypot(part[::2], part[1::2]) for part in (error, deviation))
        shape = values.shape[1:]
        coefficients = columns.view(values.dtype).reshape(-1, *shape)
        p = Expansion(index_set, coefficients, self.inputs, error_estimate=error.reshape(shape))
        return p, float(np.max(error[deviation > 0] / deviation[deviation > 0], initial=0))


def _candidates(samples: int, dim: int) -> int:
    return max(FEWEST_TERMS, 3 * dim, int(TERMS_PER_SAMPLE * samples))


def _rounds(count: int) -> int:
    """Rounds on all the samples. Each gains less than the last, so take many only if cheap."""
    return 14 if count <= 500 else 8 if count <= DENSE_SAMPLES else 5


class _Group:
    """Outputs that share their terms and their noise."""

    solution: solvers.Solution
    estimate: Floats  # of each output's RMS error under the inputs' laws
    on_trial: Floats  # the values of the fit at points from those laws

    def __init__(
        self, outputs: Ints, tops: Ints, frames: dict[int, Floats], samples: int = 0
    ) -> None:
        self.outputs, self.frames, self.noise, self.samples = outputs, frames, 0.01, 0
        self.decay = Decay(tops, _candidates(samples, len(tops)))
        self.error: Floats | None = None  # the solution's, at the last `assess`

    def learn(
        self, t: Floats, y: Floats, nodes: Ints, rule: Lattice | None, rounds: int, watch: Watch
    ) -> None:
        """Take turns at learning the decay and fitting, for longer while the error falls fast."""
        y, decay, (samples, dim) = y[:, self.outputs], self.decay, t.shape
        outputs, rule = y.shape[1], rule if samples > DENSE_SAMPLES else None
        count = FFT_ENTRIES // dim if rule and outputs == 1 else max(DENSE_TERMS, 2 * dim)
        count = min(count, _candidates(samples, dim))
        width = 1 if rule else MIXTURES
        mixing = np.random.default_rng(0).standard_normal((outputs, width)) / np.sqrt(outputs)
        mixing = np.eye(outputs) if outputs <= width else mixing
        mixed, before, least = y @ mixing, np.inf, np.inf

        def solve(variance: Floats, noise: float, start: Floats) -> solvers.Solution:
            if rule:
                return solvers.by_fft(decay.terms, variance, noise, t, mixed, rule, nodes, start)
            return solvers.dense(Basis(decay.terms, frames=self.frames), variance, noise, t, mixed)

        start = np.zeros(len(decay.terms))
        if self.samples:
            start = (self.solution.coefficients @ mixing)[:, 0]
        extra = min(EXTRA_ROUNDS, EXTRA_WORK * (4 if rule else 1) // samples)
        for turn in range(1, rounds + extra + 2):
            watch.tick(turn)
            if self.samples:
                rows = decay.update(count, self._evidence())
                start = np.where(rows < 0, 0, start[rows])
            prior = decay.variance, self.noise
            self.solution, self.samples = solve(*prior, start), samples
            start, error = self.solution.coefficients[:, 0], self.solution.error.mean()
            done = turn >= rounds and max(error, self.noise) > before / 2
            if done and self.solution.noise < CROWDED * error:
                # Terms that are really 0 fade slowly while they crowd the fit, so try without them.
                evidence = self._evidence()
                sure = evidence.square > SURE * evidence.doubt
                lean = np.where(sure, decay.variance, error / DROP**2), error / DROP
                if (trial := solve(*lean, start * sure)).error.mean() < error / 10:
                    prior, self.solution, error, done = lean, trial, trial.error.mean(), False
                    start = trial.coefficients[:, 0]
            before = max(error, self.noise)
            self.noise = max(self.solution.noise, NOISE_FLOOR * error, self.noise / DROP, 1e-32)
            # Move the doubts half-way to the new noise, or the rounds can oscillate.
            doubt = self.solution.doubt * np.sqrt(self.noise / prior[1])
            self.solution = self.solution._replace(doubt=doubt)
            if error < least:
                least, best = error, (copy(decay), self.solution, self.noise, prior)
            if done or before < ROUND_OFF**2 / 4:
                break
        if error > 10 * least:  # near round-off the rounds can lose their way
            self.decay, self.solution, self.noise, prior = best
        if outputs > width:
            self.solution = solvers.dense(Basis(self.decay.terms, frames=self.frames), *prior, t, y)

    def _evidence(self) -> Evidence:
        square, error = np.mean(self.solution.value**2, axis=1), self.solution.error.mean()
        return Evidence(square, self.solution.doubt, self.samples, max(error, 1e-32))

    def rival(self) -> "_Group | None":
        """If the error has stalled, a fresh start that takes it for terms that have yet to decay.

        To a prior that expects decay, a wave of high frequency looks like noise for ever.
        """
        error = self.solution.error.mean()
        if self.error is None or self.samples > DENSE_SAMPLES:
            return None
        if error < max(STALL * self.error.mean(), 1e-24):
            return None
        rival = _Group(self.outputs, self.decay.tops, self.frames, self.samples)
        rival.decay.flatten(1 + self.samples * 2 // 3, error)
        rival.noise = NOISE_FLOOR * error
        return rival

    def adopt_if_better(self, rival: "_Group") -> None:
        """Take over the rival's fit if it wins clearly."""
        if rival.solution.error.mean() < STALL * self.solution.error.mean():
            self.decay, self.solution, self.noise = rival.decay, rival.solution, rival.noise

    def assess(self, trial: Floats) -> None:
        """Estimate the error under the inputs' laws, which the samples need not follow."""
        error, values = self.solution.error.clip(1e-34), self._at(trial)
        square = error
        if self.error is not None:
            # The last stage's square error is its distance from this fit, plus this fit's error.
            # Leaving samples out tells by what factor that has fallen since.
            last = np.mean((values - self.on_trial) ** 2, axis=0) + error
            square = last * np.minimum(1, error / self.error)
        if unseen := self.solution.unseen:
            # The posterior variance is steadier, and is not fooled by samples in clusters or pairs.
            posterior = (unseen(trial[:256]) + self.solution.noise) * error / error.mean()
            square = np.maximum(np.cbrt(square / posterior), 1 / 2) * posterior
        # The terms were chosen with all the samples in view, which flatters a fit to few.
        self.estimate = np.sqrt(square) * (1 + (FLATTERY + trial.shape[1]) / self.samples)
        self.error, self.on_trial = error, values
        self.solution = self.solution._replace(unseen=None)  # it holds the matrices

    def is_exact(self, t: Floats, y: Floats, round_off: Floats) -> bool:
        """Whether the fit is down to round-off, on the samples that it has yet to see too."""
        limit = round_off[self.outputs]
        if self.error is None or (self.estimate > limit).any():
            return False
        return bool((np.mean((self._at(t) - y[:, self.outputs]) ** 2, axis=0) < limit**2).all())

    def split(self) -> list["_Group"]:
        """Give up the outputs that are far easier than the hardest, which would hold them back."""
        if (error := self.error) is None or not (easy := error < error.max() / 30).any():
            return []
        other = deepcopy(self)
        for group, kept in (other, easy), (self, ~easy):
            whole, group.outputs, group.error = group.solution, group.outputs[kept], error[kept]
            group.estimate, group.on_trial = group.estimate[kept], group.on_trial[:, kept]
            parts = whole.coefficients[:, kept], whole.value[:, kept], whole.doubt, error[kept]
            group.solution = solvers.Solution(*parts, whole.noise)
        return [other]

    def pruned(self) -> tuple[Ints, Floats]:
        """The Chebyshev expansion, less the smallest terms: together, a tenth of the error."""
        coefficients = self.solution.coefficients
        size = (coefficients**2 / self.solution.error.clip(1e-28)).max(axis=1)
        order = np.argsort(size)
        kept = np.union1d(0, order[np.cumsum(size[order]) > 0.01])
        return to_chebyshev(self.decay.terms[kept], coefficients[kept], self.frames)

    def _at(self, t: Floats) -> Floats:
        return Values(*self.pruned())(t, np.zeros(1), np.ones(1))

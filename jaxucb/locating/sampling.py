"""The posterior of a given number of sources, by sequential Monte Carlo: trust in the log rises from 0 by stages."""

import itertools

import numpy as np
from jaxtyping import Float, Int
from scipy.special import softmax

from jaxucb.locating.likelihood import SHARED, Fit, Guesses, Likelihood, sources_in

_SURVIVING = 0.4  # the effective share of the guesses that one stage leaves
_LOST = 0.1  # the share of jumps that go anywhere, so that every jump can be undone
_MOVES = 2  # in a round, of each source and of all together
_STAGES = 200  # far more than a stage's least gain can need


class Crowd:
    """Guesses that follow the posterior at the trust that the `best` of them deserves, whose `misfit` is the least.

    `log_evidence` is the logarithm of the evidence over that of no source, at that trust.
    """

    def __init__(self, likelihood: Likelihood, count: int, size: int, random: np.random.Generator) -> None:
        self.likelihood, self.count, self.random = likelihood, count, random
        self.trust, self.log_evidence = 0.0, float(np.log(likelihood.covered))
        water = likelihood.water
        places = (random.choice(np.argwhere(water), (size, count)) + random.random((size, count, 2))) / water.shape
        sources = np.concatenate([random.random((size, count, 1)), places], axis=-1)
        self.guesses = np.column_stack([random.random((size, SHARED)), sources.reshape(size, -1)])
        self.plumes = likelihood.plumes(self.guesses)
        self.logs, self.misfit = np.zeros(size), np.inf
        self._note_best()
        self._settle()

    def sample(self, rounds: int) -> Guesses:
        """Every guess after each of so many rounds of moves."""
        kept = []
        for index in range(rounds):
            self._mix(jump=index % 2 == 0)
            kept.append(self.guesses.copy())
        return _matched(np.concatenate(kept), self.best)[0]

    def _settle(self) -> None:
        for _ in range(_STAGES):
            deserved = self.likelihood.deserved(self.misfit)
            if deserved <= self.trust * (1.25 if deserved < 1 else 1):
                break
            self._cool(deserved)
            self._mix(jump=True)

    def _cool(self, most: float) -> None:
        """Raise the trust as far as enough guesses survive, and resample."""
        fit, size = self.likelihood.fit(self.plumes), len(self.logs)
        low, high = np.log(self.trust or 1e-9 * most), np.log(most)
        if self._survivors(fit, most) < _SURVIVING * size:
            for _ in range(7):
                middle = (low + high) / 2
                if self._survivors(fit, np.exp(middle)) > _SURVIVING * size:
                    low = middle
                else:
                    high = middle
            most = np.exp(high)
        logs = self.likelihood.log(fit, most)
        gains = logs - self.logs
        chosen = np.searchsorted(softmax(gains).cumsum()[:-1], (np.arange(size) + self.random.random()) / size)
        self.guesses, self.plumes, self.logs, self.trust = self.guesses[chosen], self.plumes[chosen], logs[chosen], most
        self.log_evidence += np.logaddexp.reduce(gains) - np.log(size)

    def _mix(self, jump: bool) -> None:
        if jump:
            self._jump(int(self.random.integers(self.count)))
        if self.count > 1:
            self._note_best()
            self.guesses, orders = _matched(self.guesses, self.best)
            self.plumes = np.take_along_axis(self.plumes, orders, axis=1)
        for source in _MOVES * [None, *range(self.count)]:
            self._walk(source)
        self._note_best()

    def _survivors(self, fit: Fit, trust: float) -> float:
        gains = self.likelihood.log(fit, trust) - self.logs
        weights = np.exp(gains - gains.max())
        return weights.sum() ** 2 / (weights @ weights)

    def _note_best(self) -> None:
        misfits = self.likelihood.misfits(self.plumes, self.likelihood.fit(self.plumes))
        if misfits.min() < self.misfit:
            self.best, self.misfit = self.guesses[misfits.argmin()].copy(), float(misfits.min())

    def _walk(self, source: int | None) -> None:
        """Differential evolution, of one source or of everything: a step along the gap between two other guesses."""
        size, moved = len(self.guesses), slice(None) if source is None else _own(source)
        first, second = self.guesses[self.random.integers(size, size=(2, size)), moved]
        lengths = 10 ** self.random.uniform(-1, 0.1, (size, 1))
        proposed = self.guesses.copy()
        proposed[:, moved] += lengths * (first - second) + 1e-6 * self.random.standard_normal(first.shape)
        self._consider(proposed, source, np.zeros(size))

    def _jump(self, source: int) -> None:
        """Move a source to where the best guess's others leave most to explain, however far that is."""
        likelihood, size, own = self.likelihood, len(self.guesses), _own(source)
        promising = softmax(likelihood.scan(np.delete(self.best, own), self.trust))
        chances = (1 - _LOST) * promising + _LOST * likelihood.volumes
        drawn = np.searchsorted(chances.cumsum()[:-1], self.random.random(size))
        boxes, proposed, left = np.unravel_index(drawn, chances.shape), self.guesses.copy(), []
        for column, edges, box in zip(range(own.start, own.stop), likelihood.edges, boxes, strict=True):
            proposed[:, column] = self.random.uniform(edges[box], edges[box + 1])
            left.append(np.searchsorted(edges, self.guesses[:, column], "right") - 1)
        density = chances / likelihood.volumes
        self._consider(proposed, source, np.log(density[tuple(left)] / density[boxes]))

    def _consider(self, proposed: Guesses, source: int | None, bias: Float[np.ndarray, " guess"]) -> None:
        """Metropolis and Hastings's rule."""
        if not len(some := np.flatnonzero(self.likelihood.allows(proposed))):
            return
        if source is None:
            plumes = self.likelihood.plumes(proposed[some])
        else:
            plumes = self.plumes[some]
            plumes[:, source] = self.likelihood.plumes(proposed[some][:, np.r_[:SHARED, _own(source)]])[:, 0]
        logs = self.likelihood.log(self.likelihood.fit(plumes), self.trust)
        taken = logs - self.logs[some] + bias[some] > -self.random.standard_exponential(len(some))
        some = some[taken]
        self.guesses[some], self.plumes[some], self.logs[some] = proposed[some], plumes[taken], logs[taken]


def _own(source: int) -> slice:
    return slice(SHARED + 3 * source, SHARED + 3 * (source + 1))


def _matched(
    guesses: Guesses, model: Float[np.ndarray, " coordinate"]
) -> tuple[Guesses, Int[np.ndarray, "guess source 1"]]:
    """With each guess's sources in the order that puts them nearest the model's, and those orders."""
    sources, wanted = sources_in(guesses), sources_in(model[None])[0]
    orders = np.array(list(itertools.permutations(range(len(wanted)))))
    gaps = np.linalg.norm((sources[:, orders] - wanted) * [0.1, 1, 1], axis=-1).sum(axis=-1)
    chosen = orders[gaps.argmin(axis=1), :, None]
    ordered = np.take_along_axis(sources, chosen, 1).reshape(len(guesses), -1)
    return np.column_stack([guesses[:, :SHARED], ordered]), chosen

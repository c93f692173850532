"""How well a guess at the sources explains the log, with their heights and the background summed out.

A guess is a point of the unit cube, on which the prior is uniform: the flow's strength and the sources' width, and
then a time, a row and a column for each source. `trust` is a factor on every group's precision.
"""

from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float
from scipy.special import log_ndtr, ndtr, ndtri

from jaxucb.locating.readings import Log, Pooled
from jaxucb.locating.table import WIDENING, Numbers, Table

Guesses = Float[np.ndarray, "guess coordinate"]
Plumes = Float[np.ndarray, "guess source group"]
SHARED = 2  # coordinates that come before the sources'
_SPREADS = np.array([0.3, 0.4])  # the prior's standard deviations of their logarithms
_AT_START = {True: 0.9, False: 0.1}  # the prior's chance that a leak, or else a puff, was there at step 0
_HEADROOM = 2  # the prior's scale of a plume's peak, over the highest rise that was read or expected
_PATTERNS = 10  # independent errors that a wrong model is taken to make, however many the readings
_CLEAR = 5  # standard deviations at which a source would have shown


def sources_in(guesses: Guesses) -> Float[np.ndarray, "guess source 3"]:
    """Each source's own coordinates."""
    return guesses[:, SHARED:].reshape(len(guesses), -1, 3)


class Expected(NamedTuple):
    """What the scenario says of its sources."""

    leaks: bool  # or else puffs
    width: float
    rise: float  # over the background


class Fit(NamedTuple):
    """The normal equations of the heights, in the eigenvectors of their matrix."""

    strengths: Float[np.ndarray, "guess source"]
    directions: Float[np.ndarray, "guess source source"]
    pulls: Float[np.ndarray, "guess source"]


class Likelihood:
    def __init__(
        self, table: Table, log: Log, pooled: Pooled, water: Bool[np.ndarray, "row column"], expected: Expected
    ) -> None:
        self.table, self.water, self._at_start, self._width = table, water, _AT_START[expected.leaks], expected.width
        self._offset = float(np.median(log.values))
        self._ones, self._sums = pooled.sum(1), pooled.sum(log.values - self._offset)
        self._level = self._ones / np.linalg.norm(self._ones)
        self.values, used = self._centred(self._sums), self._ones > 0
        self.freedom = int(used.sum()) - 1
        self._lattices: dict[int, tuple[np.ndarray, np.ndarray]] = {}
        peaks = table.lattice(len(table.scales) // 2).max(axis=(1, 2))[:, used] / self._ones[used]
        gain = max(peaks[0].mean(), 0.02 * peaks.max())
        self.height = _HEADROOM * max(np.ptp(self._sums[used] / self._ones[used]), expected.rise) / gain
        widths = np.log(table.axes[0].width / expected.width) + np.array([-WIDENING, WIDENING])
        self._lows, highs = ndtr(np.column_stack([table.scales[[0, -1]], widths]) / _SPREADS)
        self._shares = highs - self._lows
        self.covered = self._shares[self._shares > 0].prod()  # the table's share of the prior
        middles = self._at_start + (1 - self._at_start) * (table.times[1:] + table.times[:-1]) / (2 * table.times[-1])
        self.edges = [np.r_[0, middles, 1], *(np.linspace(0, 1, axis.intervals + 1) for axis in table.axes)]
        self.volumes, self._wet = _boxes(self.edges, water)

    def decode(self, guesses: Guesses) -> tuple[Numbers, Numbers, Float[np.ndarray, "guess source 3"]]:
        """The logarithm of the flow's strength, the width, and each source's step, row and column."""
        scales, widening = (_SPREADS * ndtri(self._lows + guesses[:, :SHARED] * self._shares)).T
        sources = sources_in(guesses)
        times = np.maximum(sources[..., :1] - self._at_start, 0) * (self.table.times[-1] / (1 - self._at_start))
        places = sources[..., 1:] * self.water.shape - 0.5
        return scales, self._width * np.exp(widening), np.concatenate([times, places], axis=-1)

    def allows(self, guesses: Guesses) -> Bool[np.ndarray, " guess"]:
        inside = np.asarray(((guesses >= 0) & (guesses < 1)).all(axis=1))
        cells = (sources_in(guesses)[..., 1:] * inside[:, None, None] * self.water.shape).astype(int)
        rows, columns = np.moveaxis(cells, -1, 0)
        return inside & self.water[rows, columns].all(axis=1)

    def plumes(self, guesses: Guesses) -> Plumes:
        """Less what a background could explain."""
        return self._centred(self._raw(guesses))

    def fit(self, plumes: Plumes) -> Fit:
        strengths, directions = np.linalg.eigh(plumes @ plumes.mT)
        return Fit(np.maximum(strengths, 0), directions, np.einsum("gs,gsd->gd", plumes @ self.values, directions))

    def log(self, fit: Fit, trust: float) -> Float[np.ndarray, " guess"]:
        """The logarithm of the likelihood over that of no source, under half-normal priors on the heights.

        The chance that all are positive is taken as the product of each one's, which is exact for one source.
        """
        means, variances = self._heights(fit, trust)
        deviations = np.sqrt(np.einsum("gsd,gd->gs", fit.directions**2, variances))
        free = (trust * fit.pulls) ** 2 * variances + np.log(4 * variances / self.height**2)
        return (free / 2 + log_ndtr(means / deviations)).sum(axis=1)

    def misfits(self, plumes: Plumes, fit: Fit) -> Float[np.ndarray, " guess"]:
        """Sums of squared residuals."""
        heights = np.maximum(self._heights(fit, 1)[0], 0)
        return ((self.values - np.einsum("gs,gsm->gm", heights, plumes)) ** 2).sum(axis=1)

    def deserved(self, misfit: float) -> float:
        """The trust that is left once the misfit beyond what noise explains is put down to a wrong model."""
        return 1 / (1 + max(misfit - self.freedom - 2 * np.sqrt(2 * self.freedom), 0) / _PATTERNS)

    def draw(
        self, guesses: Guesses, trust: float, random: np.random.Generator
    ) -> tuple[Float[np.ndarray, "guess source"], Float[np.ndarray, " guess"]]:
        """Heights and a background for each guess, from their posterior."""
        raw = self._raw(guesses)
        fit = self.fit(self._centred(raw))
        means, variances = self._heights(fit, trust)
        heights, pending = means.copy(), np.arange(len(means))
        for _ in range(30):
            noise = np.sqrt(variances[pending]) * random.standard_normal(variances[pending].shape)
            heights[pending] = means[pending] + np.einsum("gsd,gd->gs", fit.directions[pending], noise)
            pending = pending[(heights[pending] < 0).any(axis=1)]
        heights = np.maximum(heights, 0)
        return heights, self._backgrounds(self._sums - np.einsum("gs,gsm->gm", heights, raw), trust, random)

    def backgrounds_alone(self, count: int, trust: float, random: np.random.Generator) -> Float[np.ndarray, " draw"]:
        """Draws of the background if there is no source."""
        return self._backgrounds(np.tile(self._sums, (count, 1)), trust, random)

    def scan(self, guess: Float[np.ndarray, " coordinate"], trust: float) -> Float[np.ndarray, "time row column"]:
        """For each box between the `edges`, the logarithm of its prior times the gain from one more source there."""
        lattice, squares = self._lattice(int(np.abs(self.table.scales - self.decode(guess[None])[0]).argmin()))
        others = np.zeros((len(self.values), 0))  # an orthonormal basis of the guess's plumes
        if len(guess) > SHARED:
            others = np.linalg.qr(self.plumes(guess[None])[0].T)[0]
        left = self.values - others @ (others.T @ self.values)
        products = (lattice @ np.column_stack([left, others]).astype(lattice.dtype)).astype(float)
        strengths = np.maximum(squares - (products[:, 1:] ** 2).sum(axis=1), 1e-5 * squares)
        gains = self.log(Fit(strengths[:, None], np.ones((len(squares), 1, 1)), products[:, :1]), trust)
        return np.where(self._wet, gains.reshape(self.volumes.shape) + np.log(self.volumes / self._wet.mean()), -np.inf)

    def searched(self, trust: float) -> float:
        """The chance that a source of the prior's height would have shown, over its places and times."""
        squares = self._lattice(len(self.table.scales) // 2)[1].reshape(self.volumes.shape)
        return float(np.average(trust * squares * self.height**2 > _CLEAR**2, weights=self.volumes * self._wet))

    def _backgrounds(
        self, left: Float[np.ndarray, "draw group"], trust: float, random: np.random.Generator
    ) -> Float[np.ndarray, " draw"]:
        levels = left @ self._level + random.standard_normal(len(left)) / np.sqrt(trust)
        return self._offset + levels / np.linalg.norm(self._ones)

    def _heights(self, fit: Fit, trust: float) -> tuple[np.ndarray, np.ndarray]:
        """Their means, and the variances along the directions."""
        variances = 1 / (trust * fit.strengths + self.height**-2)
        return np.einsum("gsd,gd->gs", fit.directions, trust * fit.pulls * variances), variances

    def _raw(self, guesses: Guesses) -> Plumes:
        scales, widths, sources = self.decode(guesses)
        found = self.table.at(*np.repeat([scales, widths], sources.shape[1], axis=1), *sources.reshape(-1, 3).T)
        return found.reshape(*sources.shape[:2], -1)

    def _centred(self, groups: Float[np.ndarray, "*n group"]) -> Float[np.ndarray, "*n group"]:
        level = self._level.astype(groups.dtype)
        return groups - (groups @ level)[..., None] * level

    def _lattice(self, scale: int) -> tuple[Float[np.ndarray, "box group"], Float[np.ndarray, " box"]]:
        """The table's lattice less the background, and its squared lengths. The last few are kept."""
        if scale not in self._lattices:
            lattice = self._centred(self.table.lattice(scale).reshape(-1, len(self._level)))
            squares = np.einsum("bm,bm->b", lattice, lattice).astype(float)
            self._lattices = dict([*self._lattices.items()][-2:]) | {scale: (lattice, squares)}
        return self._lattices[scale]


def _boxes(
    edges: list[np.ndarray], water: Bool[np.ndarray, "row column"]
) -> tuple[Float[np.ndarray, "time down across"], Bool[np.ndarray, "down across"]]:
    """The volume of each box between the edges, and whether its middle is water. If none is, all count as water."""
    times, rows, columns = edges
    middles = [
        ((along[1:] + along[:-1]) / 2 * size).astype(int)
        for along, size in zip((rows, columns), water.shape, strict=True)
    ]
    wet = water[np.ix_(*middles)]
    return np.diff(times)[:, None, None] * np.outer(np.diff(rows), np.diff(columns))[None], wet | (not wet.any())

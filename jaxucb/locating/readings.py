"""A log made ready for inference: its outliers, its noise, and its readings pooled into a fixed number of groups."""

import heapq
from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float, Int
from scipy.spatial import KDTree

Values = Float[np.ndarray, " reading"]
GROUPS = 64
_NEIGHBOURS = 16
_ODD = 2  # of a reading's neighbours may be outliers on either side
_MARGIN = 2.5  # standard deviations, by which an outlier exceeds its neighbours' range once more
_STATED = 4  # readings that the scenario's noise is worth
_FINEST = 1e-3  # of the readings' range. The table is no more accurate, so no noise counts as less
_CLEAN = 0.1  # the weight of clean water in choosing groups, where the plume's peak has 1 more


class Log(NamedTuple):
    """In time order. `variances` are as the user states them."""

    steps: Int[np.ndarray, " reading"]
    cells: Int[np.ndarray, " reading"]
    values: Values
    variances: Values


class Pooled(NamedTuple):
    """A group's value is the sum of its readings times their `weights`, which gives it noise of variance 1."""

    groups: Int[np.ndarray, " reading"]
    weights: Values  # 0 for an outlier

    def sum(self, values: Values | float) -> Float[np.ndarray, " group"]:
        return np.bincount(self.groups, self.weights * values, GROUPS)


class Neighbourhood:
    """The readings as points in space and time, where a step counts as `pace` cells."""

    def __init__(self, log: Log, columns: int, pace: float) -> None:
        self.log, count = log, len(log.steps)
        # The small slope keeps the readings of one cell and step apart, in their order.
        self.points = np.stack([*np.divmod(log.cells, columns), pace * (log.steps + np.arange(count) / count / 8)], 1)
        ranks = np.arange(2, min(_NEIGHBOURS + 1, count) + 1)
        self.near = KDTree(self.points).query(self.points, ranks)[1] if count > 1 else np.zeros((1, 1), int)

    def pool(self, rise: Values | None) -> Pooled:
        """`rise` is what the sources found so far add to each reading. At first the neighbours stand in for it."""
        left = self.log.values - (0 if rise is None else rise)
        gaps = np.abs(left - left[self.near[:, 0]])
        kept = self._usual(left, np.maximum(np.median(gaps), np.sqrt(self.log.variances)))
        for _ in range(2):
            level = self._level(kept) if rise is None else np.abs(rise)
            variances = self._noise(left, level, kept)
            kept = self._usual(left, np.sqrt(variances))
        groups = _split(self.points, _CLEAN + np.sqrt(level / (level.max() or 1)))
        totals = np.bincount(groups, kept / variances)[groups]
        return Pooled(groups, kept / variances / np.sqrt(np.where(totals > 0, totals, 1)))

    def _usual(self, left: Values, deviations: Values) -> Bool[np.ndarray, " reading"]:
        """An outlier stands out from its neighbours, so a plume that the fit still lacks is not taken for one."""
        if self.near.shape[1] <= 3 * _ODD:
            return np.ones(len(left), bool)
        low, high = np.sort(left[self.near], axis=1)[:, [_ODD, -1 - _ODD]].T
        slack = high - low + _MARGIN * deviations
        return (low - slack <= left) & (left <= high + slack)

    def _level(self, kept: Bool[np.ndarray, " reading"]) -> Values:
        around = np.where(kept, self.log.values, np.median(self.log.values))[self.near].mean(axis=1)
        return np.maximum(around - np.quantile(around, 0.05), 0)

    def _noise(self, left: Values, level: Values, kept: Bool[np.ndarray, " reading"]) -> Values:
        """The likeliest variances of the form a * stated + b * level^2, from differences between neighbours."""
        stated, partner = self.log.variances, self.near[:, 0]
        pairs = kept & kept[partner]
        if not pairs.any() or not (extent := np.ptp(self.log.values[kept])):
            return stated
        squares = np.maximum((left - left[partner])[pairs] ** 2, (_FINEST * extent) ** 2)
        relative = stated.mean() * (level / (level.max() or 1)) ** 2
        options = []
        for share in (0, *np.logspace(-0.5, 5, 12)):
            shape = stated + share * relative
            expected = (shape + shape[partner])[pairs]
            factor = np.mean(squares / expected)
            # Each reading is in two pairs, so a pair counts half. A second term must earn its place.
            options.append((np.log(factor * expected).sum() / 4 + 3 * (share > 0), factor, share))
        _, factor, share = min(options)
        return factor ** (len(squares) / (len(squares) + _STATED)) * (stated + share * relative)


def _split(points: Float[np.ndarray, "reading 3"], importance: Values) -> Int[np.ndarray, " reading"]:
    """Cut the most spread group in two along its widest axis, until there are enough."""

    def entry(members: Int[np.ndarray, " member"]) -> tuple[float, int, np.ndarray, np.ndarray]:
        weights, some = importance[members], points[members]
        offsets = some - weights @ some / weights.sum()
        spreads = weights @ offsets**2
        beyond = offsets[:, spreads.argmax()] > 0
        return -spreads.sum() * (beyond.any() and not beyond.all()), members[0], members, beyond

    heap = [entry(np.arange(len(points)))]
    while len(heap) < GROUPS and heap[0][0] < 0:
        *_, members, beyond = heapq.heappop(heap)
        heapq.heappush(heap, entry(members[beyond]))
        heapq.heappush(heap, entry(members[~beyond]))
    groups = np.zeros(len(points), int)
    for group, (*_, members, _) in enumerate(heap):
        groups[members] = group
    return groups

"""The groups' response to a source at any place, time, width and strength of flow, interpolated from a table."""

import math

import numpy as np
import scipy.sparse
from jaxtyping import Float, Int

from jaxucb.engine import memory
from jaxucb.errors import InputError
from jaxucb.locating.readings import GROUPS, Pooled
from jaxucb.locating.responses import Responses

Numbers = Float[np.ndarray, " guess"]
Weights = tuple[Int[np.ndarray, "guess tap"], Float[np.ndarray, "guess tap"]]
WIDENING = 0.3  # a table serves widths whose logarithm is this near to that of its own
_NARROW = 0.9  # cells
_SPACING = 0.8  # source widths between nodes, at which a spline gives a source's shape to about 0.3 %
_SPLINE = np.array([[1, 4, 1, 0], [-3, 0, 3, 0], [3, -6, 3, 0], [-1, 3, -3, 1]]) / 6  # by powers of the fraction
_SAME = np.eye(4, 6, 1)
_SECOND_DIFFERENCE = np.eye(4, 6) - 2 * _SAME + np.eye(4, 6, 2)


def bump(size: int, widths: Numbers | float, centres: Numbers) -> Float[np.ndarray, "guess cell"]:
    """A source's shape along one axis."""
    return np.exp(-(((np.arange(size) - centres[:, None]) / np.reshape(widths, (-1, 1))) ** 2) / 2)


class Axis:
    """A source's shape along rows or columns, as a few `shapes` with weights that depend on its place and width.

    The shapes of a narrow source are the cells. A wider one needs fewer, with a cubic spline's weights. At any
    width, a source holds as much as one of height 1 and this axis's `width`.
    """

    def __init__(self, size: int, width: float, stated: float) -> None:
        self.size, self.width, self._narrow = size, width, width < _NARROW
        self.intervals = size if self._narrow else math.ceil(size / (_SPACING * width))
        self._spacing, self.shapes = size / self.intervals, np.eye(_count(size, width))
        if not self._narrow:
            along = np.arange(0, self.intervals + 2, 0.25)
            spline = _sparse(_spline(along), len(self.shapes)).toarray()
            self.shapes = np.linalg.lstsq(spline, bump(size, width, (along - 1) * self._spacing - 0.5))[0]
        # Shapes are padded to one of a few counts, so that a learned width needs no program of its own.
        self.room = _count(size, stated * math.exp(-WIDENING))
        while self.room < len(self.shapes):
            self.room *= 2

    def weights(self, centres: Numbers, widths: Numbers) -> Weights:
        if self._narrow:
            reach = math.ceil(3.3 * self.width)
            cells = np.floor(centres).astype(int)[:, None] + np.arange(1 - reach, 1 + reach)
            inside, heights = cells.clip(0, self.size - 1), self.width / widths[:, None]
            shapes = np.exp(-(((cells - centres[:, None]) / widths[:, None]) ** 2) / 2)
            return inside, heights * shapes * (cells == inside)
        nodes, weights = _spline(np.minimum((centres + 0.5) / self._spacing, self.intervals - 1e-9))
        # A second difference of the weights adds the variance that is wanted.
        added = ((widths**2 - self.width**2) / (2 * self._spacing**2))[:, None]
        return nodes[:, :1] + np.arange(6), weights @ _SAME + added * (weights @ _SECOND_DIFFERENCE)

    def matrix(self, centres: Numbers, width: float) -> Float[np.ndarray, "guess node"]:
        return _sparse(self.weights(centres, np.full(len(centres), width)), len(self.shapes)).toarray()

    def in_each_interval(self) -> Float[np.ndarray, "interval node"]:
        """The `matrix` of a source in the middle of each."""
        return self.matrix((np.arange(self.intervals) + 0.5) * self.size / self.intervals - 0.5, self.width)


def _count(size: int, width: float) -> int:
    return size if width < _NARROW else math.ceil(size / (_SPACING * width)) + 5


def _spline(along: Numbers) -> Weights:
    return along.astype(int)[:, None] + np.arange(4), np.vander(along % 1, 4, increasing=True) @ _SPLINE


class Table:
    """`scales` are evenly spaced logarithms of the flow's strength, and `times` are steps that rise from 0.

    Its sources have the height `unit`, which keeps its values near 1 whatever the unit of the readings.
    """

    def __init__(
        self,
        responses: Responses,
        pooled: Pooled,
        axes: tuple[Axis, Axis],
        scales: Float[np.ndarray, " scale"],
        times: Int[np.ndarray, " time"],
    ) -> None:
        self.axes, self.scales, self.times = axes, scales, times
        shape = len(scales), len(times), len(axes[0].shapes), len(axes[1].shapes), GROUPS
        dtype = responses.dtype
        if (size := (1 + 4 / len(scales)) * math.prod(shape) * dtype.itemsize) > memory.host_budget():
            raise InputError(
                f"Locating needs {memory.format_size(size)} of memory. Lower grid.shape, or narrow flow.bbox."
            )
        self.values, self.unit = np.empty(shape, dtype), 2.0 ** -round(math.log2(pooled.weights.max()))
        pooled = pooled._replace(weights=pooled.weights * self.unit)
        down, across = (np.pad(axis.shapes, ((0, axis.room - len(axis.shapes)), (0, 0))) for axis in axes)
        for part, scale in zip(self.values, scales, strict=True):
            part[:] = responses.backwards(math.exp(scale), pooled, times, down, across)[:, : shape[2], : shape[3]]
        self._lagrange = np.linalg.inv(np.vander(np.arange(min(4, len(scales))), increasing=True))

    def at(
        self, scales: Numbers, widths: Numbers, times: Numbers, rows: Numbers, columns: Numbers
    ) -> Float[np.ndarray, "guess group"]:
        flat, sizes = self.values.reshape(-1, GROUPS), self.values.shape
        across = (axis.weights(centres, widths) for axis, centres in zip(self.axes, (rows, columns), strict=True))
        parts = [
            (nodes.astype(np.int32), weights.astype(flat.dtype))
            for nodes, weights in (self._by_scale(scales), self._by_time(times), *across)
        ]
        when, where = _outer(parts[0], parts[1], sizes[1]), _outer(parts[2], parts[3], sizes[3])
        return (_sparse(_outer(when, where, sizes[2] * sizes[3]), len(flat)) @ flat).astype(float)

    def lattice(self, scale: int) -> Float[np.ndarray, "time row column group"]:
        """At one of the scales and all the times, for a source in the middle of each of the axes' intervals."""
        down, across = (axis.in_each_interval().astype(self.values.dtype) for axis in self.axes)
        by_row = down @ self.values[scale].reshape(len(self.times), down.shape[1], -1)
        return across @ by_row.reshape(*by_row.shape[:2], -1, GROUPS)

    def _by_scale(self, scales: Numbers) -> Weights:
        """The cubic through the four nearest."""
        taps, along = len(self._lagrange), np.interp(scales, self.scales, np.arange(len(self.scales)))
        first = (along.astype(int) - 1).clip(0, len(self.scales) - taps)
        return first[:, None] + np.arange(taps), np.vander(along - first, taps, increasing=True) @ self._lagrange

    def _by_time(self, times: Numbers) -> Weights:
        """A line, since the response jumps where a release passes a reading."""
        along = np.interp(times, self.times, np.arange(len(self.times)))
        first, share = along.astype(int), along % 1
        return np.stack([first, np.ceil(along).astype(int)], axis=1), np.stack([1 - share, share], axis=1)


def _outer(first: Weights, second: Weights, size: int) -> Weights:
    """Weights on the product of two axes, of which the second has that `size`."""
    nodes, weights = first[0][:, :, None] * size + second[0][:, None], first[1][:, :, None] * second[1][:, None]
    return nodes.reshape(len(nodes), -1), weights.reshape(len(nodes), -1)


def _sparse(weights: Weights, size: int) -> scipy.sparse.csr_array:
    count, taps = weights[0].shape
    return scipy.sparse.csr_array(
        (weights[1].ravel(), weights[0].ravel(), taps * np.arange(count + 1, dtype=np.int32)), (count, size)
    )

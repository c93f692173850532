"""The values of a swept key along an axis."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd
from jaxtyping import Float
from matplotlib.axes import Axes

from jaxucb.plots.style import literal

Places = Float[np.ndarray, " value"]
_DECADES = 30  # the ratio of the largest value to the smallest from which an axis is logarithmic
_LETTERS = 56  # that fit along an axis


@dataclass(frozen=True)
class Scale:
    """Numbers are to scale. Names, and infinity, follow them at even steps."""

    key: str
    places: Places
    labels: list[str]
    numeric: np.ndarray
    threshold: float | None  # above which the axis is logarithmic

    @property
    def order(self) -> np.ndarray:
        return np.argsort(self.places)

    def forward(self, places: Places) -> Places:
        return _maps(self.threshold, self.places.min() > 0)[0](places)

    @property
    def narrowest(self) -> float:
        """The least gap between two values, as a share of the axis."""
        along = np.sort(self.forward(self.places))
        return float(np.diff(along).min() / np.ptp(along)) if np.ptp(along) else 1.0

    def back(self, along: Places) -> Places:
        return _maps(self.threshold, self.places.min() > 0)[1](along)

    def middles(self) -> Places:
        """Of the cells between the `edges`."""
        along = self.forward(self.edges())
        return self.back((along[1:] + along[:-1]) / 2)

    def edges(self) -> Float[np.ndarray, " edge"]:
        """Of cells that meet halfway between the values, in rising order."""
        along = self.forward(self.places[self.order])
        gaps = np.diff(along) if len(along) > 1 else np.ones(1)
        edges = np.concatenate([along[:1] - gaps[:1] / 2, along[:-1] + np.diff(along) / 2, along[-1:] + gaps[-1:] / 2])
        return self.back(edges)

    def apply(self, axes: Axes, name: str) -> None:
        """Make this the axis of that `name`, x or y. Labels that would collide are left out."""
        if self.threshold and self.places.min() > 0:
            getattr(axes, f"set_{name}scale")("log")
        elif self.threshold:
            getattr(axes, f"set_{name}scale")("function", functions=_maps(self.threshold, False))
        along, shown = self.forward(self.places), [self.order[0]]
        for index in self.order[1:]:
            letters = 1.5 + (len(self.labels[index]) + len(self.labels[shown[-1]])) / 2 if name == "x" else 3
            if along[index] - along[shown[-1]] >= np.ptp(along) * letters / _LETTERS:
                shown.append(index)
        axis = getattr(axes, f"{name}axis")
        axis.set_ticks(self.places[shown], [self.labels[index] for index in shown])
        axis.set_ticks(self.places, [""] * len(self.places), minor=True)
        axis.set_label_text(literal(self.key) + (", on a logarithmic scale" if self.threshold else ""))


def scale_of(key: str, values: np.ndarray, *, named: bool = False) -> Scale:
    """`named` takes even numbers as names."""
    numbers = pd.to_numeric(pd.Series(values.tolist()), errors="coerce").to_numpy(float, copy=True)
    numeric = np.isfinite(numbers) & (not named)
    positive = numbers[numeric & (numbers > 0)]
    wide = len(positive) > 2 and positive.max() >= _DECADES * positive.min() and numbers[numeric].min() >= 0
    # Many even steps, such as 1 to 40, belong on a linear axis however far they reach.
    threshold = float(positive.min()) if wide and np.median(positive) < positive.max() / 4 else None
    forward, back = _maps(threshold, (numbers[numeric] > 0).all())
    along = forward(numbers[numeric]) if numeric.any() else np.zeros(1)
    step = np.ptp(along) / 5 or 1.0
    numbers[~numeric] = back(along.max() + step * np.arange(1, 1 + (~numeric).sum()))
    return Scale(key, numbers, [literal(value) for value in values.tolist()], numeric, threshold)


def _maps(threshold: float | None, positive: bool) -> tuple[Callable[[Places], Places], Callable[[Places], Places]]:
    """To the distance along the axis, and back."""
    if threshold is None:
        return np.asarray, np.asarray
    if positive:
        return np.log, np.exp
    return (lambda value: np.arcsinh(value / threshold)), (lambda along: threshold * np.sinh(along))

"""Cumulative regret against the swept keys."""

import itertools
import math
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.collections import QuadMesh
from matplotlib.colors import LogNorm, Normalize
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, NullFormatter, StrMethodFormatter
from matplotlib.transforms import ScaledTranslation

from jaxucb.analysis.summary import interval, spell_trials, swept_keys, total
from jaxucb.analysis.verdicts import SEED, Verdict, is_setting, verdicts
from jaxucb.errors import InputError
from jaxucb.plots.scales import Scale, scale_of
from jaxucb.plots.style import add_footnote, colour, line_style, literal, new_figure, policy_title

_SCORINGS = {"regret": "cumulative regret, occupied cells", "declared_regret": "cumulative regret, declared cells"}
_MOST_PANELS = 24
_DODGE = 2, 6  # the fewest and the most points between the intervals of neighbouring policies
_DIGITS = 3, 6  # the fewest and the most significant digits of a heat map's labels
_WIDTH = 300  # of a panel of curves in points, roughly


def sweep_figure(results: xr.Dataset) -> Figure:
    """Curves with intervals for one key. For more, a heat map of the first two at each value of the rest."""
    keys = swept_keys(results)
    scales = _scales(results)
    if len(keys) > 1:
        return _heat_maps(results, keys, *scales)
    figure = new_figure(11, 4.4)
    for axes, (name, label) in zip(figure.subplots(1, 2), _SCORINGS.items(), strict=True):
        _curves(axes, total(results, name), scales[0])
        axes.set_ylabel(label)
    figure.legend(*axes.get_legend_handles_labels(), loc="outside upper center", ncols=6, frameon=False)
    trials = spell_trials(results)
    note = f"Means of {trials} trials with 95 % intervals." if trials != "1" else "One trial."
    if is_setting(keys[0]):
        note += " A ring marks the lowest."
    if results.sizes["policy"] > 1:
        note += " Policies are nudged apart."
    add_footnote(figure, note)
    return figure


def draw_sweep(axes: Axes, results: xr.Dataset) -> None:
    """The figure's first panel, with a legend or a colour bar of its own."""
    keys, scales = swept_keys(results), _scales(results)
    if len(keys) == 1:
        _curves(axes, total(results), scales[0])
        axes.set_ylabel(_SCORINGS["regret"])
        axes.legend(frameon=False)
    elif many := {key: results[key].values.tolist()[:1] for key in ("policy", *keys[2:]) if results.sizes[key] > 1}:
        raise InputError(f"One Axes holds one heat map. Pick it first, as in results.sel({many}).")
    else:
        mesh, _ = _shade([axes], results, keys, *scales)
        axes.figure.colorbar(mesh, ax=axes, label=_SCORINGS["regret"])


def _scales(results: xr.Dataset) -> list[Scale]:
    return [scale_of(key, results[key].values, named=key == SEED) for key in swept_keys(results)[:2]]


def _curves(axes: Axes, totals: xr.DataArray, scale: Scale) -> None:
    means, margins = (part.fillna(0).transpose("policy", ...).values[:, scale.order] for part in interval(totals))
    places, numeric = scale.places[scale.order], scale.numeric[scale.order]
    scale.apply(axes, "x")
    low, high = (means - margins).min(), (means + margins).max()
    if low > 0 and means.max() > 10 * means.min() and low > means.min() / 10:  # no interval may fall off the axis
        axes.set_yscale("log")
        axes.yaxis.set(
            major_locator=LogLocator(subs=(1, 2, 5) if high < 1e4 * low else (1,)),
            major_formatter=StrMethodFormatter("{x:g}"),
            minor_formatter=NullFormatter(),
        )
    dodge = np.clip(_WIDTH * scale.narrowest / (len(means) + 0.5), *_DODGE)
    for index, (policy, mean, margin) in enumerate(zip(totals["policy"].values, means, margins, strict=True)):
        inches = dodge / 72 * (index - (len(means) - 1) / 2)
        nudged = axes.transData + ScaledTranslation(inches, 0, axes.figure.dpi_scale_trans)
        style: dict[str, Any] = {"color": colour(index), "transform": nudged}
        axes.errorbar(places, mean, margin, fmt="o", markersize=4, capsize=2, label=policy_title(policy), **style)
        axes.plot(places[numeric], mean[numeric], linewidth=1.2, linestyle=line_style(index), **style)
        if is_setting(scale.key) and np.ptp(mean) > 0:
            axes.plot(places[mean.argmin()], mean.min(), "o", markersize=11, fillstyle="none", **style)
    axes.update_datalim([(places[0], low), (places[-1], high)])  # nudged artists do not count by themselves
    axes.margins(x=0.04 + 0.012 * len(means))
    axes.autoscale_view()
    axes.grid(alpha=0.25)


def _heat_maps(results: xr.Dataset, keys: list[str], across: Scale, up: Scale) -> Figure:
    panels = math.prod(results.sizes[key] for key in ("policy", *keys[2:]))
    count, columns = min(panels, _MOST_PANELS), min(panels, 3)
    rows = -(-count // columns)
    figure = new_figure(5.2 * columns + 1.4, 4.2 * rows + 0.4)
    shown = [figure.add_subplot(rows, columns, index + 1) for index in range(count)]
    mesh, note = _shade(shown, results, keys, across, up)
    figure.colorbar(mesh, ax=shown, label=_SCORINGS["regret"], aspect=25 * rows)
    if panels > count:
        note += f"\nThe first {count} of {panels} panels. summary.csv has every value."
    add_footnote(figure, note)
    return figure


def _shade(shown: list[Axes], results: xr.Dataset, keys: list[str], across: Scale, up: Scale) -> tuple[QuadMesh, str]:
    """The first heat maps, on those axes. Gives the last of them, and a note that explains their labels."""
    (means, margins), others, found = interval(total(results)), ["policy", *keys[2:]], verdicts(results)
    panels = itertools.product(*(results[key].values.tolist() for key in others))
    low, high = means.min().item(), means.max().item()
    shades = (LogNorm if 0 < 10 * low < high else Normalize)(low, high)  # one for all panels, so that they compare
    digits = significant_digits(means.values, margins.values)
    for axes, values in zip(shown, panels, strict=False):
        panel = dict(zip(others, values, strict=True))
        mean = means.sel(panel).transpose(up.key, across.key).isel({up.key: up.order, across.key: across.order})
        across.apply(axes, "x")
        up.apply(axes, "y")
        mesh = axes.pcolormesh(across.edges(), up.edges(), mean.values, cmap="viridis_r", norm=shades)
        if mean.size <= 120:
            _label_cells(axes, mean, digits, across, up, shades, [one for one in found if one.best], panel)
        rest = (f"{literal(key)} = {literal(value)}" for key, value in zip(others[1:], values[1:], strict=True))
        axes.set_title(", ".join([policy_title(values[0]), *rest]))
    note = f"Means are rounded to {digits} significant digits."
    if any(one.best for one in found):
        conditions = ", ".join(map(literal, found[0].condition))
        scope = f" for each {conditions}" if conditions else ""
        note += f"\nBoxed: the best{scope}. Starred: statistically tied with it."
        note += "\nSeeds are pooled for those marks." * (SEED in keys)
    return mesh, note


def _label_cells(
    axes: Axes,
    means: xr.DataArray,
    digits: int,
    across: Scale,
    up: Scale,
    shades: Normalize,
    found: list[Verdict],
    panel: dict[str, Any],
) -> None:
    widths = np.diff(across.forward(across.edges()))
    for (row, column), mean in np.ndenumerate(means.values):
        here = panel | {up.key: means[up.key].values[row], across.key: means[across.key].values[column]}
        mine = [one for one in found if one.policy == panel["policy"] and one.condition.items() <= here.items()]
        best = any(one.best.items() <= here.items() for one in mine)
        tied = any(point.items() <= here.items() for one in mine for point in one.tied)
        text, shade = rounded(mean, digits) + "*" * tied, "white" if shades(mean) > 0.5 else "black"
        axes.text(
            across.middles()[column],
            up.middles()[row],
            text,
            ha="center",
            va="center",
            color=shade,
            size="small",
            weight="bold" if best else "normal",
            rotation=90 * (widths[column] / widths.sum() < len(text) / 50),
            bbox={"fill": False, "edgecolor": shade, "pad": 2} if best else None,
        )


def significant_digits(means: np.ndarray, margins: np.ndarray) -> int:
    """Enough to reach the first digit of a typical margin. All labels share it, so none passes another in rounding."""
    known = (margins > 0) & (np.abs(means) > 0)
    needed = 1 + np.floor(np.log10(np.abs(means[known]))) - np.floor(np.log10(margins[known]))
    return int(np.clip(np.median(needed) if known.any() else 0, *_DIGITS))


def rounded(mean: float, digits: int) -> str:
    """To that many significant digits. Only very large and very small numbers get an exponent."""
    scientific = f"{mean:.{digits - 1}e}"
    power = int(scientific.partition("e")[2] or 0)
    return f"{float(scientific):.{max(digits - 1 - power, 0)}f}" if -4 < power < 7 else scientific

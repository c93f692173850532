"""Every reading that a `Seeker` has had, by step.

The filter is always given a whole step's readings, arranged by what they are and not by when they came. So even a
filter that learns its noise, or takes clusters in turn, does not depend on the order of arrival.
"""

import collections
from collections.abc import Iterable, Iterator, Mapping
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jaxtyping import Bool, Float, Int, Shaped

from jaxucb.arrays import real
from jaxucb.world.clusters import SCATTERED_SLOTS, SPAN, Slots, cluster, is_cluster
from jaxucb.world.sensor import Readings


class Entries(NamedTuple):
    """An unknown time is NaN, and an unknown agent is empty text."""

    steps: Int[np.ndarray, " reading"]
    cells: Int[np.ndarray, " reading"]
    values: Float[np.ndarray, " reading"]
    seconds: Float[np.ndarray, " reading"]
    agents: Shaped[np.ndarray, " reading"]
    noise_variances: Float[np.ndarray, " reading"]

    def take(self, which: Int[np.ndarray, " some"] | Bool[np.ndarray, " reading"]) -> "Entries":
        return Entries(*(part[which] for part in self))

    def one_by_one(self) -> Iterator[tuple[Any, ...]]:
        return zip(*(part.tolist() for part in self), strict=True)


NOTHING = Entries(*(np.zeros(0, kind) for kind in (int, int, float, float, str, float)))
Journal = dict[int, Entries]


def joined(parts: Iterable[Entries]) -> Entries:
    """In the one order that these readings have, whatever order they were in."""
    whole = Entries(*map(np.concatenate, zip(NOTHING, *parts, strict=True)))
    keys = whole.seconds, whole.agents, whole.noise_variances, whole.values, whole.cells, whole.steps
    return whole.take(np.lexsort(keys))


def by_step(entries: Entries) -> Journal:
    entries = joined([entries])
    steps, firsts = np.unique(entries.steps, return_index=True)
    parts = np.split(np.arange(len(entries.steps)), firsts)[1:]
    return {step: entries.take(part) for step, part in zip(steps.tolist(), parts, strict=True)}


def news_in(entries: Entries, journal: Mapping[int, Entries]) -> Bool[np.ndarray, " reading"]:
    """Which readings the journal lacks. Twins share their step, cell and value, and all else that both know."""
    known = collections.defaultdict(list)
    held = joined(journal[step] for step in np.unique(entries.steps).tolist() if step in journal)
    for step, cell, value, second, agent, _ in held.one_by_one():
        known[step, cell, value].append((second, agent))
    new = np.ones(len(entries.steps), bool)
    for index, (step, cell, value, second, agent, _) in enumerate(entries.one_by_one()):
        for place, (then, who) in enumerate(twins := known.get((step, cell, value), [])):
            if not abs(then - second) > 1e-6 and (who == agent or "" in (who, agent)):
                new[index] = False
                del twins[place]
                break
    return new


def as_readings(entries: Entries, columns: int, clustered: bool) -> Readings:
    """One step's `joined` entries, shaped (1, cluster, slot). Call under `numerics`."""
    slots = _clusters(entries, columns) if clustered else np.arange(len(entries.cells))[None]
    # Sizes go up in powers of two, so that few programs are compiled.
    room = [max(least, 2 ** (size - 1).bit_length()) for least, size in zip((1, 32), slots.shape, strict=True)]
    spare = [(0, whole - size) for whole, size in zip(room, slots.shape, strict=True)]
    slots = np.pad(slots, spare, constant_values=-1)
    parts = entries.cells.astype(np.int32), entries.values, 1 / entries.noise_variances
    cells, values, precisions = (np.pad(part, (0, 1))[slots[None]] for part in parts)
    return Readings(jnp.asarray(cells), real(values), real(precisions))


def _clusters(entries: Entries, columns: int) -> Slots:
    """Agents that read discs have a cluster each, as in a run. Any other readings go by where they lie."""
    places = np.stack(np.divmod(entries.cells, columns), axis=1)
    names = sorted(set(entries.agents.tolist()), key=lambda name: (len(name), name))
    if "" not in names and len(names) < len(places):
        discs = [np.flatnonzero(entries.agents == name) for name in names]
        spread = any(len(set(entries.cells[disc])) > 1 for disc in discs)
        if spread and all(len(disc) <= SPAN**2 and is_cluster(places[disc]) for disc in discs):
            width = max(map(len, discs))
            return np.array([np.pad(disc, (0, width - len(disc)), constant_values=-1) for disc in discs])
    return cluster(places, SCATTERED_SLOTS)

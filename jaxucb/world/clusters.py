"""Readings in clusters, each of which lies within one small square. The local filter takes a cluster at a time."""

import numpy as np
from jaxtyping import Int

SPAN = 7  # the side of that square, which holds a disc of radius 3
SCATTERED_SLOTS = 32  # in a cluster of readings that came in no order
Slots = Int[np.ndarray, "cluster slot"]


def cluster(places: Int[np.ndarray, "reading 2"], slots: int) -> Slots:
    """Indices into `places`, which are rows and columns, by tile and at most `slots` together. -1 fills up."""
    if len(places) == 0:
        return np.full((1, slots), -1)
    corner = places.min(axis=0) - (-(np.ptp(places, axis=0) + 1) % SPAN) // 2  # the tiles overhang evenly
    _, tile = np.unique((places - corner) // SPAN, axis=0, return_inverse=True)
    order = np.argsort(tile, kind="stable")
    slot = (np.arange(len(order)) - np.searchsorted(tile[order], tile[order])) % slots
    row = np.cumsum(slot == 0) - 1
    indices = np.full((row[-1] + 1, slots), -1)
    indices[row, slot] = order
    return indices


def is_cluster(places: Int[np.ndarray, "reading 2"]) -> bool:
    return len(places) == 0 or int(np.ptp(places, axis=0).max()) < SPAN

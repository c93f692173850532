"""Joining clusters loses and invents nothing."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest

from jaxucb.filters.huddles import huddle
from jaxucb.world.clusters import SPAN
from jaxucb.world.grid import Grid
from jaxucb.world.sensor import Readings

SHAPE = 30, 23
DISC = np.array([(down, across) for down in range(-3, 4) for across in range(-3, 4) if down**2 + across**2 <= 9])
joined = jax.jit(lambda readings: huddle(Grid(jnp.ones(SHAPE, bool)), readings))


def discs(centres):
    cells = np.ravel_multi_index(tuple((np.array(centres)[:, None] + DISC).T), SHAPE).T
    return Readings(np.int32(cells), np.zeros(cells.shape), np.ones(cells.shape))


@pytest.mark.parametrize(
    ("centres", "sizes"),
    [
        ([(9, 9), (9, 10), (10, 9)], [41, 0, 0]),
        ([(9, 9), (20, 15), (9, 10)], [36, 29, 0]),
        ([(20, 15), (9, 9), (9, 9)], [29, 29, 0]),
        ([(9, 9), (9, 12), (9, 15)], [29, 29, 29]),
        ([(9, 9), (9, 7), (9, 11)], [29, 29, 29]),  # each is near the first, and together they are too wide
        ([(9, 9), (11, 9), (9, 11)], [29, 29, 29]),  # too many cells
    ],
)
def test_discs_that_lie_together_are_one_huddle(centres, sizes, float64):
    readings, filled, _ = joined(discs(centres))
    assert (readings.precisions > 0).sum(axis=1).tolist() == sizes
    assert filled == np.count_nonzero(sizes)


def test_any_clusters_keep_their_information_and_their_likelihood(float64):
    random, counts = np.random.default_rng(0), set()
    for _ in range(300):
        places = random.integers(random.integers(1, 16), size=(5, 1, 2))
        places = places + random.integers(random.integers(1, SPAN + 1), size=(5, 20, 2))
        cells, values = places[..., 0] * SHAPE[1] + places[..., 1], random.normal(size=(5, 20))
        precisions = random.choice([0, 1e-3, 1, 1e3], (5, 20)) * (random.random((5, 1)) < 0.8)
        merged, filled, normaliser = jax.device_get(joined(Readings(np.int32(cells), values, precisions)))
        counts.add(int(filled))
        assert not merged.precisions[filled:].any()
        for row, used in zip(merged.cells[:filled], merged.precisions > 0, strict=False):
            assert len(set(row[used])) == used.sum()
            assert np.ptp(np.divmod(row[used], SHAPE[1]), axis=1).max() < SPAN + 2

        field = random.normal(size=SHAPE).ravel()
        direct = np.log(precisions[precisions > 0] / (2 * np.pi)).sum() - np.vdot(
            precisions, (values - field[cells]) ** 2
        )
        ours = 2 * normaliser - np.vdot(merged.precisions, (merged.values - field[merged.cells]) ** 2)
        assert ours == pytest.approx(direct, rel=1e-9)
    assert counts >= {1, 2, 3, 4, 5}

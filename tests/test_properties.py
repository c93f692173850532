"""Laws that hold on random small scenarios."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import jaxucb
from jaxucb.engine.runtime import numerics
from jaxucb.episode.setup import build_setup
from jaxucb.world.sensor import Readings
from jaxucb.world.site import open_water
from tests.helpers import assert_same_run, small

seeded = settings(max_examples=15, derandomize=True, database=None, deadline=None)
STRUCTURES = [{}, {"grid__shape": [5, 8], "team__agents": 4, "team__radius": 1.5, "prior__length_scale": 1}]
# Numbers are traced, so any draw reuses the compiled programs.
numbers = st.fixed_dictionaries(
    {
        "flow__speed": st.floats(0, 0.33),
        "flow__period": st.floats(2, 100),
        "flow__diffusivity": st.floats(0, 0.2),
        "flow__decay": st.floats(0, 0.1),
        "sources__width": st.floats(1, 4),
        "team__noise_variance": st.floats(0.01, 10),
        "prior__variance": st.floats(0.1, 10),
        "policy__beta": st.floats(0.5, 20),
        "run__seed": st.integers(0, 2**32 - 1),
    }
)


@pytest.mark.parametrize("structure", STRUCTURES, ids=["small", "crowded"])
@seeded
@given(numbers)
def test_the_filters_agree_and_regret_and_variance_are_never_negative(structure, drawn):
    fast, dense = (
        jaxucb.run(small(**structure, **drawn, filter__kind=kind), record="full") for kind in ("subspace", "dense")
    )
    assert_same_run(fast, dense)
    for name in ("mean", "std"):
        np.testing.assert_allclose(fast[name], dense[name], rtol=0, atol=1e-8)
    for results in (fast, dense):
        assert all((results[name] >= 0).all() for name in ("std", "regret", "declared_regret"))


@pytest.mark.parametrize("kind", ["subspace", "dense"])
@seeded
@given(numbers, st.lists(st.integers(0, 153), min_size=8, max_size=8))
def test_a_reading_never_raises_a_variance(kind, drawn, cells):
    with numerics("float64"):
        filter = build_setup(small(**drawn, filter__kind=kind), open_water((14, 11)), sequential=False).filter
        common, own = filter.init()
        stds = [filter.std(common, own, jnp.arange(154))]
        for pair in jnp.array(cells).reshape(4, 2):
            own, _ = jax.jit(type(filter).update)(
                filter, common, own, Readings(pair, jnp.ones(2), jnp.ones(2) / drawn["team__noise_variance"])
            )
            stds.append(filter.std(common, own, jnp.arange(154)))
    change = np.diff(stds, axis=0)
    assert change.max() < 1e-12
    assert change.min() < 0


@seeded
@given(numbers)
def test_chunking_changes_nothing(drawn):
    whole = jaxucb.run(small(**drawn))
    assert_same_run(jaxucb.run(small(**drawn, run__trials=7), max_memory="600kB").isel(trial=slice(4)), whole)

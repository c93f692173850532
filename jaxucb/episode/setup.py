"""A scenario as one pytree. Its structure decides the compiled program, and its leaves are traced."""

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Int, UInt32

from jaxucb.arrays import RandomKey, Scalar, pytree, real, whole
from jaxucb.filters import build_filter
from jaxucb.filters.base import Filter
from jaxucb.policies.options import Options, build_options
from jaxucb.policies.raster import Raster, build_raster
from jaxucb.policies.schedules import Schedule, build_schedule
from jaxucb.scenario import Scenario
from jaxucb.world.grid import Grid
from jaxucb.world.motion import Motion, build_motion
from jaxucb.world.network import Network, build_network
from jaxucb.world.sensor import Sensor, build_sensor
from jaxucb.world.site import Site
from jaxucb.world.sources import build_truth
from jaxucb.world.transport import Transport, build_transport
from jaxucb.world.truth import Truth


@pytree
class Setup:
    """A field that is None is a feature that is off, and costs nothing."""

    truth: Truth
    sensor: Sensor
    motion: Motion
    model: Transport
    filter: Filter
    schedule: Schedule
    separation: Scalar | None
    options: Options
    steps: Int[Array, ""]
    length_scale: Scalar
    raster: Raster
    network: Network | None
    rounds: Int[Array, ""] | None  # None: one shared belief
    jacobi_cap: Int[Array, ""] | None  # None: targets go by rank
    seed: UInt32[Array, ""]

    @property
    def grid(self) -> Grid:
        return self.sensor.grid

    @property
    def agents(self) -> int:
        return self.sensor.noise_variance.shape[-1]

    def trial_key(self, trial: Int[Array, ""]) -> RandomKey:
        return jax.random.fold_in(jax.random.key(self.seed, impl="threefry2x32"), trial)


def build_setup(scenario: Scenario, site: Site, *, sequential: bool) -> Setup:
    """Call under `numerics`. `sequential` suits a CPU: see `in_turn`."""
    grid, policy, rounds = Grid(jnp.asarray(site.water)), scenario.policy, scenario.network.rounds
    filter = build_filter(scenario, site, grid, sequential)
    motion = build_motion(scenario, site, grid, tabulate=not filter.clustered)  # the exact filters are N^2 as it is
    return Setup(
        truth=build_truth(scenario, site, filter.prior),
        sensor=build_sensor(scenario, site, grid, filter.clustered),
        motion=motion,
        model=build_transport(scenario, site),
        filter=filter,
        schedule=build_schedule(scenario, int(site.water.sum())),
        separation=real(policy.separation) if policy.separation > 1 else None,  # distinct cells are 1 apart
        options=build_options(scenario),
        steps=whole(scenario.run.steps),
        length_scale=real(scenario.prior.length_scale),
        raster=build_raster(scenario, np.asarray(motion.navigable).reshape(site.shape)),
        network=build_network(scenario, grid) if scenario.networked else None,
        rounds=None if rounds == "exact" else whole(rounds),
        jacobi_cap=whole(policy.max_iterations) if policy.assignment == "jacobi" else None,
        seed=jnp.asarray(np.uint32(scenario.run.seed)),
    )

"""One trial, recorded for the animation."""

import jax
import jax.numpy as jnp
import numpy as np

from jaxucb.arrays import real
from jaxucb.engine.execution import Records, execute, program_for
from jaxucb.engine.planning import filter_notes, plan
from jaxucb.engine.runtime import find_devices, numerics
from jaxucb.jobs.points import Sites
from jaxucb.jobs.progress import progress_bar, tell
from jaxucb.plots.animation import Film
from jaxucb.policies import PolicyLike, find_policy
from jaxucb.scenario import Scenario
from jaxucb.world.transport import build_transport


def record_film(
    scenario: Scenario, policy: PolicyLike, trial: int, frames: int, progress: bool = False, legacy: int = 0
) -> Film:
    """Frames are closer at the start, where the team searches. With separate beliefs, agent 0's is shown."""
    named, devices = find_policy(policy), find_devices(None)[:1]
    point = Sites(legacy).point(scenario, range(trial, trial + 1))
    scenario, last = point.scenario, point.scenario.run.steps - 1
    steps = np.unique(np.round(np.linspace(0, 1, frames) ** 1.5 * last).astype(np.int32))
    (group,) = plan([point], "full", 1, devices, None)
    tell(filter_notes([group]), progress)
    records: Records = {}
    with progress_bar("running", last + 1, progress) as advance:
        program = program_for(group, named, "full", devices)
        execute(group, group.lanes, program, lambda _, found: records.update(found), advance)
    shown = {name: values[0, steps] for name, values in records.items()}
    for name in ("mean", "std", "emission_mean"):
        if name in shown and shown[name].ndim == 3:
            shown[name] = shown[name][:, 0]

    with numerics(scenario.run.precision):
        truth = build_transport(point.scenario, point.site, true=True)
        betas = np.asarray(jax.vmap(group.setup.schedule.beta)(jnp.asarray(steps)))
        u, v = jax.vmap(lambda time: truth.flow.faces(point.site.shape, time))(real(steps))
        velocity = np.stack([u[:, :, 1:] + u[:, :, :-1], v[:, 1:] + v[:, :-1]], axis=1) * float(truth.scale) / 2
    panels = {
        "truth": shown["field"],
        "estimate": shown["mean"],
        "D-UCB score": shown["mean"] + betas[:, None] * shown["std"],
    }
    if "emission_mean" in shown:
        panels["estimated emission"] = shown["emission_mean"]
    return Film(point.site, named.name, trial, scenario.radii, steps, shown["position"], panels, velocity)

"""The named axes in the annotations are true. Episodes are traced, not run, with every annotation checked."""

from tests.helpers import finish_process, start_process

# The hook must be in place before the package loads, so this takes a process of its own.
TRACE = """
import jax, jax.numpy as jnp, jaxtyping

layers = ["world", "filters", "policies"]
layers += [f"episode.{part}" for part in ("algorithm", "segments", "team", "scene", "scoring")]
with jaxtyping.install_import_hook([f"jaxucb.{layer}" for layer in layers], "beartype.beartype"):
    from jaxucb.episode.algorithm import init_episode
    from jaxucb.episode.segments import run_segment
from jaxucb.episode.setup import build_setup
from jaxucb.policies import BUILT_IN
from jaxucb.world.site import open_water
from tests.helpers import small

def episode(setup, trial):
    state = init_episode(setup, policy, setup.trial_key(trial))
    return run_segment(setup, policy, "full", trial, state, jnp.int32(0), 2)

for name, changes in {
    "ducb": dict(policy__separation=3, team__max_speed=2),
    "adasearch": dict(filter__kind="dense", filter__forgetting=0.9, truth__process_noise=0.1),
    "batch-ucb": dict(filter__kind="subspace", filter__forgetting=0.9, sources__kind="emitters"),
    "thompson": dict(filter__kind="dense", network__rounds=2, policy__assignment="jacobi", team__max_speed=2),
    "naive": dict(sources__kind="prior", flow__kind="uniform"),
    "greedy": dict(policy__separation=3, filter__kind="local", filter__columns=16, filter__reach=2, team__radius=4),
}.items():
    policy = BUILT_IN[name].policy
    jax.eval_shape(episode, build_setup(small(**changes), open_water((14, 11)), sequential=True), jnp.int32(0))

from jaxucb.filters.consensus import metropolis
try:
    metropolis(jnp.ones((2, 3), bool))
except jaxtyping.TypeCheckError:
    print("a wrong shape is caught")
"""


def test_the_axes_hold_through_every_policy_and_filter():
    assert "a wrong shape is caught" in finish_process(start_process("-c", TRACE))

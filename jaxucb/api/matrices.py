"""The model's matrices, for checking it or for use with another filter. Both are float64."""

import jax
import jax.numpy as jnp
import numpy as np
import scipy.sparse
from jaxtyping import Float

from jaxucb.data.sites import load_site, resolve
from jaxucb.engine import memory
from jaxucb.engine.runtime import numerics
from jaxucb.errors import InputError
from jaxucb.filters.prior import Prior, build_prior
from jaxucb.scenario import Scenario, ScenarioLike, limits, load_scenario
from jaxucb.world.grid import Grid
from jaxucb.world.site import Site
from jaxucb.world.transport import Transport, build_transport

_stencil = jax.jit(Transport.stencil)
_basis = jax.jit(Prior.basis)


def transition_matrix(scenario: ScenarioLike, k: int) -> scipy.sparse.csr_array:
    """The filter's A, for which field[k + 1] = A @ field[k], with k from 0. Emitters add their source term."""
    scenario, site = _resolved(scenario)
    last = scenario.run.steps if scenario.flow.kind == "file" else limits.STEPS
    if not isinstance(k, int | np.integer) or not 0 <= k < last:
        raise InputError(f"k must be a whole number from 0 to {last - 1}, not {k!r}.")
    with numerics("float64"):
        return _stencil(build_transport(scenario, site), np.int32(k)).matrix()


def prior_covariance(scenario: ScenarioLike) -> Float[np.ndarray, "cell cell"]:
    """The covariance of the concentration that the filter starts from, after `prior.tolerance`."""
    scenario, site = _resolved(scenario)
    water = site.water
    if (size := 3 * 8 * water.size**2) > memory.host_budget():
        raise InputError(f"The prior covariance of {water.size} cells needs {memory.format_size(size)}.")
    with numerics("float64"):
        basis = np.asarray(_basis(build_prior(scenario, Grid(jnp.asarray(water)))))[: water.size]
    return basis @ basis.T


def _resolved(source: ScenarioLike) -> tuple[Scenario, Site]:
    scenario = load_scenario(source)
    site = load_site(scenario)
    return resolve(scenario, site), site

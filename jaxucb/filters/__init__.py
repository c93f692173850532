"""Kalman filters behind one protocol."""

from collections.abc import Callable

from jaxucb.arrays import Scalar, real
from jaxucb.filters.adaptation import build_learned_noise
from jaxucb.filters.base import Filter
from jaxucb.filters.dense import Dense
from jaxucb.filters.means import KnownMean, LearnedMean
from jaxucb.filters.prior import Prior, build_prior
from jaxucb.filters.relative import RelativeNoise
from jaxucb.filters.sizing import build_local, local_size
from jaxucb.filters.subspace import Subspace
from jaxucb.scenario import Scenario
from jaxucb.world.grid import Grid
from jaxucb.world.site import Site

FILTERS: dict[str, Callable[[Scenario, Prior, Scalar | None, Scalar | None, bool], Filter]] = {
    "dense": lambda scenario, prior, forgetting, noise, sequential: Dense(
        prior, forgetting, noise, real(scenario.process_length_scale), sequential
    ),
    "subspace": lambda _, prior, forgetting, noise, sequential: Subspace(prior, forgetting, sequential),
    "local": build_local,
}
_VAGUE = 1e6
_WORTH_A_NOTE = 10  # times as fast


def choose_filter(scenario: Scenario, prior: Prior) -> str:
    """The filter that was asked for, or the faster one that is exact."""
    if scenario.filter.kind != "auto":
        return scenario.filter.kind
    # Forgetting costs the subspace filter a factorisation of its root on every step.
    affordable = 0.3 if scenario.filter.forgetting < 1 else 0.8
    exact = scenario.modelled_process_noise == 0
    return "subspace" if exact and prior.rank <= affordable * prior.size else "dense"


def build_filter(scenario: Scenario, site: Site, grid: Grid, sequential: bool) -> Filter:
    prior = build_prior(scenario, grid)
    forgetting, noise = scenario.filter.forgetting, scenario.modelled_process_noise
    filter = FILTERS[choose_filter(scenario, prior)](
        scenario, prior, real(forgetting) if forgetting < 1 else None, real(noise) if noise else None, sequential
    )
    if scenario.learns_background:
        filter = LearnedMean(filter, real(_VAGUE))
    if scenario.background or site.prior_mean is not None:
        field = None if site.prior_mean is None else real(site.prior_mean.ravel())
        filter = KnownMean(filter, real(scenario.background), field)
    if scenario.learns_noise:
        filter = build_learned_noise(filter, scenario)
    relative = scenario.filter.relative_noise
    return RelativeNoise(filter, real(relative)) if relative else filter


def filter_note(scenario: Scenario, prior: Prior) -> str | None:
    """That the filter is approximate, or that the approximate one would be much faster."""
    kind, (columns, reach) = choose_filter(scenario, prior), local_size(scenario, prior)
    if kind == "local":
        return f"filter: local, which is approximate, with filter.columns = {columns} and filter.reach = {reach}"
    size, rank = prior.size, prior.rank
    # Microseconds for a trial's step on one core, roughly. Only their ratio counts.
    local = 150 + 0.003 * size * columns
    if kind == "dense":
        exact = 0.01 * size**2
    else:
        exact = 0.008 * rank**2 + 0.003 * size * rank / min(scenario.run.trials, 16)
        exact += 5e-5 * rank**3 * (scenario.filter.forgetting < 1)
    if scenario.filter.kind != "auto" or exact < _WORTH_A_NOTE * local:
        return None
    return f'filter: {kind}, which is exact. The approximate filter.kind = "local" would be over ten times as fast'

"""The local filter's columns and reach, from the prior, the sensor and the flow."""

import math

from jaxucb.arrays import Scalar, real
from jaxucb.filters.colouring import build_colouring, bump_spacing
from jaxucb.filters.local import Local
from jaxucb.filters.patches import Patches
from jaxucb.filters.prior import Prior, build_whole_kernel
from jaxucb.scenario import Scenario
from jaxucb.world.clusters import SPAN

_FEWEST_COLUMNS = 64
_LONGEST_PLUME = 6  # cells
_LONGEST_BLUR = 2  # cells


def _shears(scenario: Scenario) -> bool:
    """Whether the covariance is drawn out by the flow. Process noise and emitters renew it where it is."""
    renewed = scenario.modelled_process_noise or scenario.sources.kind == "emitters"
    return scenario.flow.kind in ("gyre", "file") and scenario.prior.length_scale >= 1 and not renewed


def local_size(scenario: Scenario, prior: Prior) -> tuple[int, int]:
    """Columns and reach."""
    settings, scale, layers = scenario.filter, scenario.prior.length_scale, len(prior.stds)
    # Correlations die out within three length scales, which diffusion lengthens over a few hundred steps.
    blur = min(math.sqrt(400 * scenario.flow.diffusivity), _LONGEST_BLUR)
    if scenario.modelled_process_noise:
        scale = max(scale, scenario.process_length_scale)
    reach = max(3, round(2.7 * math.hypot(scale, blur)))
    # Bumps of one colour must not touch both a cluster and the rim of its patch.
    period = reach + SPAN - 1 + 2 * scale
    columns = layers * max(
        _FEWEST_COLUMNS, 16 * math.ceil((period / bump_spacing(scenario.prior.length_scale)) ** 2 / 16 - 1e-6)
    )
    if _shears(scenario):
        reach = round(1.6 * reach)
    if settings.columns != "auto":
        columns = max(settings.columns, layers)
    enough = prior.size if scenario.modelled_process_noise or settings.forgetting < 1 else prior.rank
    return min(columns, enough), reach if settings.reach == "auto" else settings.reach


def build_local(
    scenario: Scenario, prior: Prior, forgetting: Scalar | None, noise: Scalar | None, sequential: bool
) -> Local:
    (columns, reach), grid, scale = local_size(scenario, prior), prior.grid, scenario.prior.length_scale
    colours = columns // len(prior.stds)
    colouring = None if columns >= prior.rank else build_colouring(grid.shape, scale, colours)
    kinship = None
    if colouring and _shears(scenario):
        alias = max(bump_spacing(scale) * math.sqrt(2 * colours / math.sqrt(3)) - 2 * scale, SPAN)
        kinship = real([max(alias - 3 * scale, SPAN / 2 + 1), alias])
    build_kernel = build_whole_kernel if columns == prior.size else build_colouring
    kernel = None if noise is None else build_kernel(grid.shape, scenario.process_length_scale, columns)
    patches = Patches(grid, kinship, min(reach, max(grid.shape)))
    shuffles = noise is not None and not scenario.process_length_scale == scale > 0
    return Local(prior, colouring, patches, forgetting, noise, kernel, columns, sequential, shuffles)

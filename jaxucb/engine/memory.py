"""How much memory a job needs, and how much there is."""

import re
from typing import NamedTuple

import jax

from jaxucb.engine.quotas import free_host_memory
from jaxucb.episode.segments import LONGEST_SEGMENT, goes_lane_by_lane, is_small
from jaxucb.episode.setup import Setup
from jaxucb.errors import InputError

_SHARE = 0.7  # of free memory that a job may plan to use
_UNKNOWN_DEVICE = 4 * 10**9  # bytes
_COPIES = 4  # of a filter's matrices that are alive during a step
_GPU_COPIES = 3  # which XLA's figures for an A100 bear out: see benchmarks/gpu.py


class Needs(NamedTuple):
    """Bytes for one running chunk on one device."""

    shared: int
    per_lane: int  # with its recorded output
    recorded: int  # per lane

    @property
    def least(self) -> int:
        return self.shared + self.per_lane


def needs(setup: Setup, level: str, steps: int) -> Needs:
    number, cells = setup.sensor.radii.dtype.itemsize, setup.grid.size
    common, own, row = setup.filter.footprint()
    holders = 1 if setup.rounds is None else setup.agents
    prior, slots = setup.filter.prior, setup.agents * len(setup.sensor.offsets)
    sources, layers = setup.truth.count, prior.size // cells

    step = 10 + setup.agents
    if level != "regret":
        step += 2 * slots + layers * cells
    if level == "full":
        step += holders * (layers + 1) * cells
    rows = min(slots, 128) + cells // 100 if setup.filter.lazy else 128  # of the basis or covariance at once
    working = 4 * rows * row + 8 * slots + 16 * prior.size
    if level == "full" and setup.filter.lazy:
        working += common
    lane = (
        holders * ((_COPIES if setup.filter.sequential else _GPU_COPIES) * own + working)
        + (6 * sources + (15 if setup.motion.round_land else 3) * setup.agents) * cells
    )
    if setup.jacobi_cap is not None:
        lane += 2 * setup.agents**3
    constants = sum(leaf.nbytes for leaf in jax.tree.leaves(setup))
    shared = number * (_COPIES * common + 60 * cells) + constants
    if goes_lane_by_lane(setup):  # the stencils and the truth of a whole segment
        shared += number * LONGEST_SEGMENT * (12 * cells + common)
        lane += LONGEST_SEGMENT * (layers + 1) * cells
    elif is_small(setup) and not setup.filter.sequential:  # and the team's glimpses
        shared += number * LONGEST_SEGMENT * 30 * cells
        lane += LONGEST_SEGMENT * (sources + layers + 2 * holders) * cells
    return Needs(shared, number * (lane + 2 * steps * step), number * steps * step)


def host_budget() -> int:
    return int(_SHARE * free_host_memory())


def device_budget(device: jax.Device) -> int:
    """Some allocators keep no statistics, or have no limit. A modest guess stands in, until --max-memory is given."""
    statistics = device.memory_stats() or {}
    if not statistics.get("bytes_limit"):
        return min(host_budget(), _UNKNOWN_DEVICE)
    return int(_SHARE * (statistics["bytes_limit"] - statistics.get("bytes_in_use", 0)))


def parse_size(size: int | float | str) -> int:
    """Bytes, from a number or from text such as 4GB or 512MiB."""
    match = re.fullmatch(r"\s*(\d+\.?\d*(?:e\+?\d{1,2})?)\s*(?:([kmgt])(i?))?b?\s*", str(size).lower())
    if not match or float(match[1]) == 0:
        raise InputError(f"The memory limit must be a size above zero, such as 4GB or 500MB, not {size}.")
    return int(float(match[1]) * (1024 if match[3] else 1000) ** " kmgt".index(match[2] or " "))


def format_size(size: float) -> str:
    unit = min(max(len(str(int(size))) - 1, 0) // 3, 4)
    return f"{size / 1000**unit:,.1f} {('B', 'kB', 'MB', 'GB', 'TB')[unit]}"

"""How many lanes run as one chunk, and how many chunks at once."""

import collections
import math
from collections.abc import Sequence
from typing import NamedTuple

import jax

from jaxucb.engine.memory import Needs
from jaxucb.engine.quotas import usable_cores
from jaxucb.episode.segments import goes_lane_by_lane
from jaxucb.episode.setup import Setup

# Lanes on a CPU. Each width is a program of its own, so there are few. Wider chunks spread the cost of what lanes
# share, and narrower ones lose less work to an interruption.
_WIDTHS = 1, 2, 5, 10, 15, 30
# Lane by lane, a wider chunk's working memory is too large for malloc to keep, and each segment would map it afresh.
_WIDEST_IN_TURN = 15
# Costs, over that of one lane's team.
_BASIS, _STENCILS, _TRUTH = 2.1, 0.25, 0.1
_ALIKE = 1.02  # a ratio of costs within which the narrower chunk is taken, whose program more jobs share
_LEAST_PER_THREAD = 2


class Layout(NamedTuple):
    width: int
    threads: int
    by_trial: bool


def sharing(devices: Sequence[jax.Device]) -> int:
    """How many devices draw on one budget. Those of a CPU all use the host's memory."""
    return len(devices) if devices[0].platform == "cpu" else 1


def layout(
    setup: Setup, needs: Needs, budget: int, trials: Sequence[int], swept: bool, devices: Sequence[jax.Device]
) -> Layout:
    """The cheapest that fits, for lanes of those `trials`. `swept` says whether lanes differ in more than that."""
    on_cpu, threads, in_turn = devices[0].platform == "cpu", 1, goes_lane_by_lane(setup)
    if on_cpu and len(devices) == 1:  # small matrices keep cores busier as separate chunks than as one
        threads = max(1, min(usable_cores(), len(trials) // _LEAST_PER_THREAD, budget // needs.least))
    fitting = (budget // (sharing(devices) * threads) - needs.shared) // needs.per_lane
    if not on_cpu:
        return Layout(len(devices) * _fewest_chunks(math.ceil(len(trials) / len(devices)), fitting), 1, False)
    if setup.filter.clustered:  # on a large grid its trials share little, and alone a root is not copied
        fitting = min(fitting, _WIDEST_IN_TURN) if in_turn else 1
    widths = [width for width in _WIDTHS if width <= fitting]

    def cost(option: Layout) -> float:
        runs = collections.Counter(trials).values() if option.by_trial else [len(trials)]
        turns = math.ceil(sum(math.ceil(run / option.width) for run in runs) / threads)
        width = option.width // len(devices)
        return turns * (width + (_STENCILS + _TRUTH * (1 if option.by_trial else width) if in_turn else _BASIS))

    options = [Layout(len(devices) * width, threads, False) for width in widths]
    if in_turn and swept and len(devices) == 1:
        options += [Layout(width, threads, True) for width in range(2, widths[-1] + 1)]
    least = min(map(cost, options))
    return min((option for option in options if cost(option) <= _ALIKE * least), key=lambda option: option.width)


def _fewest_chunks(lanes: int, fitting: int) -> int:
    """The width on a GPU, where every chunk pays for its launches. Rounding it up lets jobs share programs."""
    needed = math.ceil(lanes / math.ceil(lanes / fitting))
    unit = max(1, 2 ** (needed.bit_length() - 2))  # which gives 1, 2, 3, 4, 6, 8, 12 and so on
    return min(unit * math.ceil(needed / unit), fitting)

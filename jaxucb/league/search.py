"""A search on ladders of values, which ends where the next rung on either side of each is no better."""

import functools
from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

Setting = dict[str, float]


class Ladder(NamedTuple):
    rungs: Sequence[float]
    first: Sequence[float]  # the rungs that are tried whatever their neighbours give, since regret has several dips
    strides: Sequence[int] = (1,)


BETAS = Ladder(
    (*(quarter / 4 for quarter in range(16)), 4, 4.5, 5, 5.5, 6, 7, 8, 9, 10, 12, 14, 16, 20, 25, 32, 48, 64),
    (0, 1, 2, 3, 4, 6),
    (2, 1),
)


def around(default: float) -> Ladder:
    """For an option that acts by ratios."""
    return Ladder((0, *(float(f"{default * 3.0**power:.2g}") for power in range(-3, 5))), (default,))


def bracket(regret: Callable[[Setting], float], ladders: Mapping[str, Ladder]) -> Setting:
    """The best setting found. A key is left out if the ends of its first rungs give the very same regret."""
    at = functools.cache(lambda values: regret(dict(zip(ladders, values, strict=True))))

    def best_of(values: Sequence[float], key: str, setting: Setting) -> Setting:
        return min((setting | {key: value} for value in values), key=lambda one: at(tuple(one.values())))

    best, moving = {key: ladder.first[0] for key, ladder in ladders.items()}, {}
    for key, ladder in ladders.items():
        ends = {at(tuple((best | {key: value}).values())) for value in (ladder.first[0], ladder.first[-1])}
        if len(ladder.first) == 1 or len(ends) > 1:
            best, moving[key] = best_of(ladder.first, key, best), ladder
    before = None
    while before != best:
        before = best
        for key, (rungs, _, strides) in moving.items():
            for stride in strides:
                rung = rungs.index(best[key])
                beside = [rungs[other] for other in (rung - stride, rung + stride) if 0 <= other < len(rungs)]
                best = best_of([best[key], *beside], key, best)
    return {key: best[key] for key in moving}

"""What an inference amounts to, in words."""

import math
from collections.abc import Iterator
from typing import Literal

import numpy as np

from jaxucb.locating.search import FLOW_RANGE, Inference

Verdict = Literal["located", "unclear", "none"]
VAGUE = 0.1  # the share of the water from which a region places nothing
_SEARCHED = 0.5  # the least chance of having seen a source, for the log to show that there is none
_HINT = math.log(3)  # odds that are worth a mention
_MISFIT = 0.25  # trust under which noise alone is no explanation


def judge(found: Inference, shares: list[float], sought: str) -> tuple[Verdict, str]:
    """`shares` are each region's of the water, and `sought` names the source of the strength `found.sought`."""
    if found.count and min(shares) < VAGUE:
        return "located", f"The log shows {('one source', 'two sources', 'three sources')[found.count - 1]}."
    if found.count:
        where = f"the region covers {min(shares):.0%} of the water"
        return "unclear", f"The log shows a source, but cannot tell where: {where}. Take readings across that region."
    if found.trust < _MISFIT:
        return (
            "unclear",
            "The log cannot tell: the readings vary by more than their noise, but not as a source's would.",
        )
    if found.further > _HINT:
        return "unclear", "The log cannot tell: it only hints at a source. Take readings where the map is highest."
    chance = f"It had a chance of {found.searched:.0%} to show {sought}"
    if found.searched < _SEARCHED:
        return "unclear", f"The log cannot tell whether there is a source. {chance}, so cover more of the water."
    return "none", f"The log shows no source. {chance}."


def cautions(found: Inference, shares: list[float], leaks: bool) -> Iterator[str]:
    if outliers := int(found.outliers.sum()):
        yield f"Left out as outliers: {outliers} of {len(found.outliers)} readings."
    if found.trust < _MISFIT:
        yield (
            f"The model misses the readings by more than their noise, so intervals are {found.trust**-0.5:.2g} times "
            f"as wide as they would be. It supposes {'steady leaks' if leaks else 'puffs'}. Check sources.kind, "
            "flow.diffusivity and flow.decay."
        )
    if found.count and abs(np.log(np.median(found.scales))) > 0.85 * math.log(FLOW_RANGE):
        yield f"The flow may be off by more than the factor of {FLOW_RANGE:g} that is allowed for. Correct flow.scale."
    if found.count and found.further > _HINT:
        yield "The log hints at one more source than is reported."
    if found.count and min(shares) < VAGUE:
        for number, share in enumerate(shares, 1):
            if share >= VAGUE:
                yield f"The log cannot tell where source {number} lies: its region covers {share:.0%} of the water."

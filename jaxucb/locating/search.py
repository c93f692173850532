"""The whole inference, in passes. Each learns the noise from the last one's fit, and narrows the table round it."""

import math
from dataclasses import dataclass

import numpy as np
from jaxtyping import Bool, Float, Int
from scipy.special import logsumexp

from jaxucb.locating.likelihood import Expected, Guesses, Likelihood
from jaxucb.locating.readings import Log, Neighbourhood
from jaxucb.locating.responses import TIMES, Responses
from jaxucb.locating.sampling import Crowd
from jaxucb.locating.table import Axis, Table, bump
from jaxucb.world.transport import Transport

FLOW_RANGE = 2.0  # the flow's strength lies within this factor of the scenario's
ODDS = 50  # by which the log must favour one more source
_ROUGH, _FINE = (96, 2), (224, 8)  # guesses, and the rounds in which they are drawn
_PASSES = 5
_CENTRED = 0.05  # a width this near the table's, in logarithms, has its shape to within 2 %
_NARROWEST = 0.3  # cells
_SCALES = 4, 7  # the fewest and the most strengths of flow in a table
_CLOSE = 0.12  # the spacing of their logarithms that is sought


@dataclass(frozen=True, eq=False)
class Inference:
    """Draws from the posterior, strongest source first. Where `count` is 0, they suppose one source."""

    count: int
    times: Float[np.ndarray, "draw source"]
    places: Float[np.ndarray, "draw source 2"]
    strengths: Float[np.ndarray, "draw source"]  # summed over cells: a leak's for each step, or a puff's in all
    scales: Float[np.ndarray, " draw"]
    widths: Float[np.ndarray, " draw"]
    backgrounds: Float[np.ndarray, " draw"]
    outliers: Bool[np.ndarray, " reading"]
    trust: float  # under 1 where the model misfits
    further: float  # the logarithm of the odds on one more source
    searched: float  # the chance that a source of the strength `sought` would have shown
    sought: float


def infer(transport: Transport, log: Log, expected: Expected, most: int, seed: int) -> Inference:
    """Call under `numerics`."""
    water, random, last = np.asarray(transport.grid.water), np.random.default_rng(seed), max(int(log.steps[-1]), 1)
    responses = Responses(transport, log, expected.leaks)
    around = Neighbourhood(log, water.shape[1], pace=max(responses.speed / 2, expected.width / last))
    limit = math.log(FLOW_RANGE) * (responses.speed > 0)
    span, width, times, rise, before = (-limit, limit), expected.width, _times(last, expected.leaks, None), None, None
    for attempt in range(_PASSES):
        pooled, scales = around.pool(rise), _scales(*span, _SCALES[1] if attempt else _SCALES[0] + 1)
        axes = Axis(water.shape[0], width, expected.width), Axis(water.shape[1], width, expected.width)
        likelihood = Likelihood(Table(responses, pooled, axes, scales, times), log, pooled, water, expected)
        guesses, rounds = _FINE if attempt else _ROUGH
        count, crowd, further = _choose(likelihood, most, guesses, random)
        scales, widths, sources = likelihood.decode(drawn := crowd.sample(rounds))
        likeliest = max(float(np.median(widths)), _NARROWEST) if count else width
        centred = abs(math.log(likeliest / width)) < max(_CENTRED, np.log(widths).std())
        if (count == before and centred and _settled(scales, span, limit)) or attempt == _PASSES - 1:
            break
        rise, before, width = _rise(likelihood, responses, crowd), count, likeliest
        span, times = _span(scales, limit), _times(last, expected.leaks, sources[..., 0])
        del likelihood, crowd  # so that two tables are never held
    heights, backgrounds = likelihood.draw(drawn, crowd.trust, random)
    down, across = _shapes(likelihood, drawn)
    totals = likelihood.table.unit * ((down @ water) * across).sum(axis=-1)
    order = np.argsort(-np.median(heights * totals, axis=0))
    return Inference(
        count,
        sources[:, order, 0],
        sources[:, order, 1:],
        (heights * totals)[:, order],
        np.exp(scales),
        widths,
        backgrounds if count else likelihood.backgrounds_alone(len(scales), crowd.trust, random),
        pooled.weights == 0,
        crowd.trust,
        further,
        likelihood.searched(crowd.trust),
        likelihood.height * float(np.median(totals)),
    )


def _choose(likelihood: Likelihood, most: int, guesses: int, random: np.random.Generator) -> tuple[int, Crowd, float]:
    """The number of sources, their posterior, and the logarithm of the odds on one more."""
    found = [Crowd(likelihood, 1, guesses, random)]
    while True:
        # A scan is cheap and coarse, so it only says whether one more source is worth sampling.
        hint = float(logsumexp(likelihood.scan(found[-1].best, found[-1].trust)))
        if len(found) == most or (hint < 1 and found[-1].trust > 0.5):
            break
        found.append(Crowd(likelihood, len(found) + 1, guesses, random))
    trust, nothing = max(one.trust for one in found), likelihood.values @ likelihood.values
    logs = [0.0]
    for one in found:
        # All are compared at the trust that the best deserves. The others' evidence is carried there as a Gaussian's.
        gain = (trust - one.trust) * (nothing - one.misfit) - len(one.best) * math.log(trust / one.trust)
        logs.append(one.log_evidence + gain / 2)
    count = int(np.argmax(logs - math.log(ODDS) * np.arange(len(logs))))
    return count, found[max(count, 1) - 1], logs[count + 1] - logs[count] if count < len(found) else hint


def _shapes(likelihood: Likelihood, guesses: Guesses) -> list[Float[np.ndarray, "guess source cell"]]:
    """Along the rows and along the columns, as the table scales them."""
    _, widths, sources = likelihood.decode(guesses)
    each = np.repeat(widths, sources.shape[1])
    return [
        (bump(axis.size, each, centres.ravel()) * (axis.width / each)[:, None]).reshape(*centres.shape, -1)
        for axis, centres in zip(likelihood.table.axes, (sources[..., 1], sources[..., 2]), strict=True)
    ]


def _rise(likelihood: Likelihood, responses: Responses, crowd: Crowd) -> Float[np.ndarray, " reading"]:
    """What the best guess adds to each reading."""
    (scale,), _, (sources,) = likelihood.decode(crowd.best[None])
    heights, _ = likelihood.draw(crowd.best[None], 1, crowd.random)
    releases = np.einsum("gs,gsr,gsc,rc->src", heights, *_shapes(likelihood, crowd.best[None]), likelihood.water)
    added = responses.forwards(math.exp(scale), releases.reshape(len(sources), -1), sources[:, 0])
    return likelihood.table.unit * added


def _scales(low: float, high: float, most: int) -> Float[np.ndarray, " scale"]:
    return np.linspace(low, high, np.clip(math.ceil((high - low) / _CLOSE) + 1, _SCALES[0], most) if high > low else 1)


def _span(scales: Float[np.ndarray, " draw"], limit: float) -> tuple[float, float]:
    low, high = np.quantile(scales, [0.01, 0.99])
    margin = max((high - low) / 4, _CLOSE / 2)
    return max(low - margin, -limit), min(high + margin, limit)


def _settled(scales: Float[np.ndarray, " draw"], span: tuple[float, float], limit: float) -> bool:
    """Whether the draws keep clear of the table's ends, and a narrower table would be no finer."""
    (low, high), width = np.quantile(scales, [0.05, 0.95]), span[1] - span[0]
    clear = (span[0] == -limit or low > span[0] + width / 20) and (span[1] == limit or high < span[1] - width / 20)
    return clear and width <= max(2 * np.ptp(_span(scales, limit)), _CLOSE * _SCALES[1])


def _times(last: int, leaks: bool, drawn: Float[np.ndarray, "draw source"] | None) -> Int[np.ndarray, " time"]:
    """Steps all through the log, and more of them where releases were `drawn`."""
    wanted = np.linspace(0, last, TIMES - 1 if drawn is None else TIMES // 3)
    if drawn is not None:
        each = (TIMES - 1 - len(wanted)) // drawn.shape[1]
        low, high = np.quantile(drawn, [0.02, 0.98], axis=0)
        margin = np.maximum((high - low) / 4, np.maximum(last / TIMES, each / 2))
        wanted = np.append(wanted, np.linspace(np.maximum(low - margin, 0), np.minimum(high + margin, last), each))
    # A leak from step 1 on has no old plume, so it is nothing like one from step 0.
    return np.unique(np.append(wanted.round().astype(int), int(leaks)))

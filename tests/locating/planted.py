"""Logs of planted sources, from the plain recursion field[k + 1] = A_k field[k] in float64."""

import functools

import numpy as np
import pandas as pd

import jaxucb
from jaxucb.data.sites import load_site, resolve
from tests.helpers import small

LEAKS = small(sources__kind="emitters", flow__speed=0.1, team__noise_variance=0.01, run__steps=30)
PUFFS = jaxucb.load_scenario(LEAKS, {"sources.kind": "puffs"})


@functools.cache
def matrices(scenario, steps):
    return [jaxucb.transition_matrix(scenario, step) for step in range(steps)]


def release(scenario, row, column):
    """A source of height 1."""
    site = load_site(scenario)
    rows, columns = np.indices(site.shape)
    squares = (rows - row) ** 2 + (columns - column) ** 2
    return (np.exp(-squares / (2 * resolve(scenario, site).sources.width ** 2)) * site.water).ravel()


def fields(scenario, released, start, steps):
    """For each step. A leak from step 0 has run for 200 steps in that step's flow."""
    leaks, carried, found = scenario.sources.kind == "emitters", matrices(scenario, steps), []
    field = released * (start == 0)
    for _ in range(200 * (leaks and start == 0)):
        field = carried[0] @ field + released
    for step in range(steps):
        found.append(field)
        field = carried[step] @ field + released * (step >= start if leaks else step + 1 == start)
    return np.array(found)


def log_of(scenario, sources, *, steps=30, each=6, noise=0.1, seed=0):
    """Readings at random cells. A source is a row, a column, a strength and a start."""
    random, water = np.random.default_rng(seed), np.flatnonzero(load_site(scenario).water)
    when, cells = np.repeat(np.arange(steps), each), random.choice(water, steps * each)
    values = random.normal(0, noise, len(when))
    for row, column, strength, start in sources:
        shape = release(scenario, row, column)
        values += fields(scenario, strength * shape / shape.sum(), start, steps)[when, cells]
    return pd.DataFrame({"step": when, "cell": cells, "value": values})

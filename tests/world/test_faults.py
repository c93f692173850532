"""A simulated background, spikes and blanks."""

import numpy as np
import pytest

import jaxucb
from jaxucb.scenario.rules import cautions
from tests.helpers import small

QUIET = {"team__noise_variance": 1e-10, "run__steps": 25, "run__trials": 4}


def readings_and_truth(**keys):
    with pytest.warns(UserWarning, match="diverged"):  # the filter takes these faults for exact readings
        results = jaxucb.run(small(**QUIET, **keys), "naive", record="readings").isel(policy=0)
    used = results["sensed_cell"].values >= 0
    return results["reading"].values[used], results["field"].isel(cell=results["sensed_cell"]).values[used]


@pytest.mark.parametrize(("height", "expected"), [("auto", 20), (-7, -7)])
def test_spikes_have_their_chance_and_height(height, expected):
    readings, truth = readings_and_truth(truth__spikes=0.1, truth__spike_height=height)
    spiked = abs(readings - truth) > 1e-3
    assert spiked.mean() == pytest.approx(0.1, abs=4 * (0.09 / len(spiked)) ** 0.5)
    np.testing.assert_allclose((readings - truth)[spiked], expected, atol=1e-3)


def test_blanks_show_the_background_and_the_others_keep_the_mean():
    readings, truth = readings_and_truth(truth__blanks=0.75, truth__background=1900, prior__mean=1900)
    gains = ((readings - 1900) / np.maximum(truth - 1900, 0.1))[truth > 1900.1]
    assert set(gains.round(2)) == {0, 4}
    assert gains.mean() == pytest.approx(1, abs=4 * (3 / len(gains)) ** 0.5)


def test_a_background_changes_no_regret_even_where_agents_share_a_cell():
    keys = {"team__start": [[3, 3]] * 3, "team__max_speed": 1}
    plain, raised = (
        jaxucb.run(small(**keys, truth__background=level, prior__mean=level), "naive", record="readings")
        for level in (1e-9, 1900)
    )
    np.testing.assert_allclose(raised["field"], plain["field"] + 1900)
    np.testing.assert_allclose(raised["regret"], plain["regret"], atol=1e-7)


@pytest.mark.parametrize(
    ("keys", "noted"),
    [
        ({"prior__mean": 1900}, True),
        ({"truth__background": 1900}, True),
        ({"prior__mean": 1900, "truth__background": 1900}, False),
        ({"prior__mean": "learned", "truth__background": 1900}, False),
        ({"prior__mean": 1900, "sources__kind": "prior"}, False),
    ],
)
def test_a_background_that_only_one_side_has_gets_a_note(keys, noted):
    assert any("truth.background" in note for note in cautions(small(**keys))) == noted

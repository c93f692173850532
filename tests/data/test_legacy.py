"""Work that version 2 stored on files that it misread still continues, as it began."""

import json

import numpy as np
import pytest

import jaxucb
from jaxucb.data.legacy import legacy_mark, legacy_of
from jaxucb.data.sites import load_site, resolve
from jaxucb.jobs.identity import data_digest
from jaxucb.scenario import to_toml
from jaxucb.storage.archives import read_archive, write_archive
from tests.data.drifting import saved
from tests.data.test_boxes import ring
from tests.data.test_datums import national, offset
from tests.data.test_directions import grib, reordered
from tests.data.test_masks import masked, outlined
from tests.helpers import ocean, on_file

SIZE = {"grid__shape": [5, 4], "run__steps": 5}
# Each scenario, and the digest of its site that version 2 itself stored.
MISREAD = {
    "rows from the north": (
        lambda at: on_file(saved(at, reordered(grib(35, -1, 1), -1, 1)), **SIZE),
        "0eae487973da0bfd",
    ),
    "seam": (lambda at: on_file(saved(at, ring()), bbox=[60, -40, 85, -20], **SIZE), "10d8a86ac2a91737"),
    "CROCO's mask": (lambda at: masked(at, "CROCO"), "6807dfe02784c406"),
    "British grid": (lambda at: on_file(saved(at, national(27700, (-1, 53))), **SIZE), "81a7060cbccabaaf"),
    "grads": (lambda at: on_file(saved(at, national(27572, (3, 47))), **SIZE), "8305b396878552e5"),
    "origin": (lambda at: offset(at, "truth.path", " (m)"), "b1480446ec0983e2"),
    "polygon": (lambda at: outlined(at, "L"), "0360f03241c85044"),
}


@pytest.mark.parametrize("fault", MISREAD)
def test_the_site_of_version_2_is_rebuilt_with_a_warning(fault, tmp_path):
    make, digest = MISREAD[fault]
    with pytest.warns(UserWarning, match="misread"):
        assert data_digest([load_site(make(tmp_path), legacy_of({"format_version": 2}))]) == digest


def test_files_that_were_read_rightly_get_no_warning(tmp_path):
    scenario = on_file(saved(tmp_path, ocean()), **SIZE)
    assert data_digest([load_site(scenario, 2)]) == data_digest([load_site(scenario)])


def test_stored_work_names_its_reader():
    assert [legacy_of({"format_version": 2} | legacy_mark(legacy)) for legacy in (0, 1, 2)] == [0, 1, 2]
    assert [legacy_of({"format_version": 2, "legacy lattice": flag}) for flag in (True, False)] == [1, 2]


def test_a_seeker_of_version_2_continues_as_it_began_also_when_saved_again(tmp_path):
    make, digest = MISREAD["seam"]
    jaxucb.Seeker(make(tmp_path)).save(path := tmp_path / "seeker.npz")
    header, arrays = read_archive(path)
    assert np.ptp(jaxucb.Seeker.load(path).coordinates[:, 0]) < 30
    del header["reader"]
    with pytest.warns(UserWarning, match="misread"):
        scenario = to_toml(resolve(make(tmp_path), load_site(make(tmp_path), 2)))
    write_archive(path, header | {"scenario": scenario, "legacy lattice": False, "data files": digest}, arrays)
    for _ in range(2):
        with pytest.warns(UserWarning, match="misread"):
            seeker = jaxucb.Seeker.load(path)
        assert np.ptp(seeker.coordinates[:, 0]) > 180
        seeker.save(path)


@pytest.mark.slow
def test_a_job_of_version_2_grows_as_it_began_until_it_is_forced(tmp_path, monkeypatch):
    scenario, out = masked(tmp_path, "CROCO", **{"run.steps": 2, "run.trials": 1, "team.agents": 1}), tmp_path / "out"
    with monkeypatch.context() as patch:
        patch.setattr("jaxucb.jobs.job.legacy_in", lambda folder: 2)
        patch.setattr("jaxucb.jobs.identity.legacy_mark", lambda legacy: {})
        with pytest.warns(UserWarning, match="misread"):
            assert "reader" not in json.loads(jaxucb.run(scenario, out=out).attrs["job"])
    with pytest.warns(UserWarning, match="misread"):
        grown = jaxucb.run(jaxucb.load_scenario(scenario, {"run.trials": 2}), out=out)
    assert (grown.sizes["trial"], int(grown["water"].sum())) == (2, 3)
    assert int(jaxucb.run(scenario, out=out, force=True)["water"].sum()) == 17

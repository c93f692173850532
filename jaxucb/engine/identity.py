"""What makes two jobs the same job, so that a folder never mixes them."""

import hashlib
import json
from collections.abc import Iterable, Mapping

import numpy as np

from jaxucb.engine.points import Axis
from jaxucb.scenario import Scenario, to_toml
from jaxucb.storage.checkpoints import Job
from jaxucb.world.site import Site


def describe_job(
    scenario: Scenario, axes: list[Axis], policies: Mapping[str, str], level: str, sites: Iterable[Site]
) -> Job:
    """`policies` maps each name to "built-in" or to a fingerprint."""
    job = {
        "scenario": to_toml(scenario),
        "sweep": [[axis.name, axis.changes] for axis in axes],
        "policies": list(policies.items()),
        "record": level,
        "data files": data_digest(sites),
    }
    return json.loads(json.dumps(job, default=str))


def data_digest(sites: Iterable[Site]) -> str:
    """Of what was read from files. Values are rounded, since their last bits differ between machines."""
    digest = hashlib.sha256()
    for site in dict.fromkeys(sites):
        flow = site.currents and (site.currents.times, site.currents.along_columns, site.currents.along_rows)
        truth = site.truth and (site.truth.times, site.truth.values)
        for array in (site.water, site.x, site.y, site.initial_field, *(flow or ()), *(truth or ()), site.prior_mean):
            if array is not None:
                size = float(np.nanmax(np.abs(array))) or 1
                digest.update(np.round(np.nan_to_num(array) / size * 4093).astype("<i2").tobytes())
                digest.update(f"{size:.4e}".encode())
    return digest.hexdigest()[:16]

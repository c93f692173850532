"""What `jaxucb inspect` reports: a flow file's first frame on its own grid."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from jaxucb.data.formats import read_values
from jaxucb.data.timeline import describe_time
from jaxucb.data.velocities import open_velocities
from jaxucb.errors import InputError
from jaxucb.scenario.settings import Flow


@dataclass(frozen=True)
class Inspection:
    figures: dict[str, Any]
    notes: list[str]
    speed_units: str


def inspect_flow(flow: Flow) -> Inspection:
    with open_velocities(flow) as source:
        layout, notes, first = source.layout, list(source.notes), 0
        kind = "curvilinear" if layout.x.ndim == 2 else "rectilinear"
        spans = ", ".join(
            f"{name} from {np.nanmin(part):g} to {np.nanmax(part):g}"
            for name, part in (("x", layout.x), ("y", layout.y))
        )
        notes.append(f"grid: {kind}, {spans} ({layout.units or 'no unit'})")
        if source.time is not None:
            times = read_values(source.time)
            first = int(times.argmin())
            ends = " to ".join(describe_time(value, source.time) for value in (times.min(), times.max()))
            notes.append(f"times: {len(times)}, from {ends}")
        u, v = source.read(first)
    valid = np.isfinite(u)
    if not valid.any():
        raise InputError(f"{flow.path} is all land: it holds no velocity at its first time.")
    speed = np.hypot(u, v)[valid]
    figures = {
        "u": source.u.name,
        "v": source.v.name,
        "shape": list(u.shape),
        "mean_speed": float(speed.mean()),
        "max_speed": float(speed.max()),
        "mean_u": float(u[valid].mean()),
        "mean_v": float(v[valid].mean()),
        "masked_fraction": float(1 - valid.mean()),
    }
    return Inspection(figures, notes, "m/s" if source.factors else "cells/step")

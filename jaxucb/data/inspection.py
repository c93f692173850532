"""What `jaxucb inspect` reports: a flow file's first frame on its own grid."""

import contextlib
from dataclasses import dataclass
from typing import Any

import numpy as np

from jaxucb.data.conventions.files import Files
from jaxucb.data.conventions.levels import Choice
from jaxucb.data.conventions.velocities import open_velocities
from jaxucb.data.lattice.window import extent
from jaxucb.errors import InputError
from jaxucb.scenario.sections import Flow


@dataclass(frozen=True)
class Inspection:
    figures: dict[str, Any]
    notes: list[str]
    speed_units: str


def inspect_flow(flow: Flow) -> Inspection:
    with contextlib.closing(Files(Choice(flow.level, flow.select))) as files:
        source = open_velocities(flow, files)
        u, v = source.read(0)
    layout, clock, notes = source.layout, source.u.clock, list(source.notes)
    kind = "curvilinear" if layout.curvilinear else "rectilinear"
    notes.append(f"grid: {kind}, {extent(layout.x, layout.y)} ({layout.units or 'no unit'})")
    if source.components:
        notes.append(f"components: {'east and north' if source.components == 'earth' else 'along the grid'}")
    if clock:
        notes.append(f"times: {len(clock.values)}, from {' to '.join(map(clock.describe, clock.values[[0, -1]]))}")
    valid = np.isfinite(u)
    if not valid.any():
        raise InputError(f"{source.label} is all land: it holds no velocity at its first time.")
    speed = np.hypot(u, v)[valid]
    figures = {
        "u": source.u.first.name,
        "v": source.v.first.name,
        "shape": list(u.shape),
        "mean_speed": float(speed.mean()),
        "max_speed": float(speed.max()),
        "mean_u": float(u[valid].mean()),
        "mean_v": float(v[valid].mean()),
        "masked_fraction": float(1 - valid.mean()),
    }
    return Inspection(figures, notes, "m/s" if source.factors else "cells/step")

"""The stencil of each step: conservative third-order convection and diffusion.

A sub-step is one sweep along the columns and one along the rows. Each sweep is Leonard's QUICKEST scheme
in flux form, so what leaves a cell enters its neighbour. There is no limiter: the filter needs linearity.
The advective form changes each cell's own weight so that its row sums to 1, and a constant field stays constant.
"""

import math
from typing import Any, NamedTuple, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Bool, Float, Int

from jaxucb.arrays import Scalar, Step, pytree, real, static, stored
from jaxucb.errors import InputError
from jaxucb.scenario import Scenario, limits
from jaxucb.world.flows import FLOWS, Flow
from jaxucb.world.grid import Grid
from jaxucb.world.site import Site
from jaxucb.world.stencil import Stencil

T = TypeVar("T")
# The most that one sub-step may convect and diffuse. Half a cell, since a cell can drain through two faces.
_COURANT, _DIFFUSION = 0.5, 0.2


class Coast(NamedTuple):
    """Which faces along one axis carry what, as 1 and 0."""

    wide: Float[Array, "face_row face_column"]  # the wide stencil fits. Beside land or an edge, upwind takes over
    before: Float[Array, "face_row face_column"]  # the face is open, and the cell before it is water
    after: Float[Array, "face_row face_column"]
    water: Float[Array, "row column"]


@pytree
class Transport:
    grid: Grid
    coasts: tuple[Coast, Coast]  # along the columns, and along the rows
    flow: Flow
    scale: Scalar
    diffusivity: Scalar
    decay: Scalar
    advective: bool = static()
    substeps: int = static()

    def stencil(self, step: Step) -> Stencil:
        """The stencil from `step` to `step + 1`, with the flow taken halfway."""
        faces = stored(self.flow.faces(self.grid.shape, real(step) + 0.5))
        scale, diffusion = self.scale / self.substeps, self.diffusivity / self.substeps
        across = stored(_sweep(scale * faces.along_columns, diffusion, self.coasts[0], 1, self.advective))
        kept = stored(jnp.exp(-self.decay / self.substeps))
        down = stored(
            [kept * tap for tap in _sweep(scale * faces.along_rows, diffusion, self.coasts[1], 0, self.advective)]
        )
        sweeps = tuple(tap.ravel() for tap in across), tuple(tap.ravel() for tap in down)
        return Stencil(sweeps, self.grid.shape[1], self.substeps)


@pytree
class _Tabulated(Transport):
    first: Step
    table: Stencil  # with a leading axis of steps

    def stencil(self, step: Step) -> Stencil:
        return jax.tree.map(lambda taps: lax.dynamic_index_in_dim(taps, step - self.first, keepdims=False), self.table)


def tabulated(holder: T, steps: Int[Array, " step"]) -> T:
    """A pytree in which each `Transport` has built its stencils for those consecutive steps, and serves only them."""

    def tabulate(part: Any) -> Any:
        if not isinstance(part, Transport):
            return part
        return _Tabulated(**vars(part), first=steps[0], table=jax.vmap(part.stencil)(steps))

    return jax.tree.map(tabulate, holder, is_leaf=lambda part: isinstance(part, Transport))


def _coast(water: Bool[np.ndarray, "row column"], axis: int, open_edges: bool) -> Coast:
    """Face f lies between cells f - 1 and f."""
    lines = np.moveaxis(water, axis, 1)
    wet, passable = np.pad(lines, ((0, 0), (2, 2))), np.pad(lines, ((0, 0), (1, 1)), constant_values=open_edges)
    around = np.stack([wet[:, offset : offset + lines.shape[1] + 1] for offset in range(4)])  # cells f - 2 to f + 1
    crossed = around & passable[:, :-1] & passable[:, 1:]  # outside an open edge the water is clean
    parts = np.logical_and.reduce(around), crossed[1], crossed[2], lines
    return Coast(*(real(np.moveaxis(part, 1, axis)) for part in parts))


def _sweep(
    courant: Float[Array, "face_row face_column"], diffusion: Scalar, coast: Coast, axis: int, advective: bool
) -> list[Float[Array, "row column"]]:
    """The five taps of one sweep. All is elementwise, which XLA vectorises."""

    def flux(faces: slice) -> list[Array]:
        """Through those faces, as weights of the two cells before and the two after."""
        signed, wide, before, after = (part[(slice(None),) * axis + (faces,)] for part in (courant, *coast[:3]))
        forward, backward, speed = jnp.maximum(signed, 0), jnp.minimum(signed, 0), jnp.abs(signed)
        # The value on the face, as weights of the far upwind, upwind and downwind cells.
        slope, curvature = wide * (1 - speed) / 2, wide * (1 - speed**2 - 6 * diffusion) / 6
        far, upwind, downwind = -curvature, 1 - slope + 2 * curvature, slope - curvature
        return [
            forward * far,
            before * (forward * upwind + backward * downwind + diffusion),
            after * (forward * downwind + backward * upwind - diffusion),
            backward * far,
        ]

    entering, leaving = flux(slice(None, -1)), flux(slice(1, None))
    before, after = [entering[0], entering[1] - leaving[0]], [entering[3] - leaving[2], -leaving[3]]
    change = -sum(before + after) if advective else entering[2] - leaving[1]
    return [*before, coast.water + change, *after]


def count_substeps(speed: float, diffusivity: float) -> int:
    """The fewest sub-steps that are stable, for a speed in cells per step."""
    # The slack keeps a value that rounds differently in float32 on the same side of a whole number.
    needed = max(speed / _COURANT, diffusivity / _DIFFUSION) - 1e-4
    if needed > limits.SUBSTEPS:
        raise InputError(
            f"A speed of {speed:.3g} cells a step with diffusivity {diffusivity:.3g} needs {needed:.0f} "
            f"sub-steps, and the limit is {limits.SUBSTEPS}. Lower flow.speed, flow.velocity, "
            "flow.step_seconds or flow.diffusivity."
        )
    return max(1, math.ceil(needed))


def build_transport(scenario: Scenario, site: Site, *, true: bool = False) -> Transport:
    """The transport that the filter assumes, or the `true` one."""
    flow = FLOWS[scenario.flow.kind](scenario, site)
    scale = scenario.flow.scale * (scenario.truth.flow_scale if true else 1)
    diffusivity = scenario.true_diffusivity if true else scenario.flow.diffusivity
    return Transport(
        Grid(jnp.asarray(site.water)),
        (_coast(site.water, 1, scenario.open_edges), _coast(site.water, 0, scenario.open_edges)),
        flow,
        real(scale),
        real(diffusivity),
        real(scenario.decay),
        scenario.advective,
        count_substeps(scale * flow.top_speed(), diffusivity),
    )

"""What a source adds to the readings: forwards for one guess, and backwards for every place and time at once.

Loops have traced bounds and logs are padded, so a grid's two programs serve every log and every strength of flow.
"""

import dataclasses
import functools
from collections.abc import Callable
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Bool, Float, Int

from jaxucb.arrays import Step, pytree, real, static, whole
from jaxucb.engine.runtime import jit
from jaxucb.locating.readings import GROUPS, Log, Pooled
from jaxucb.world.sources import SPIN_UP
from jaxucb.world.stencil import Stencil, Taps
from jaxucb.world.transport import Transport, count_substeps

TIMES = 24  # steps at which one pass keeps its answer
MOST = 3  # sources
_BLOCK = 8  # readings that are handled at once
_LEAST_ROOM = 2**14
_NEGLIGIBLE = 1e-15  # products of less could be subnormal, which is slow on the host


class _Entries(NamedTuple):
    bounds: Int[Array, " step"]  # where each step's readings begin
    cells: Int[Array, " reading"]
    last: Step


@pytree
class _Model:
    """`part` is the transport of one sub-step, so that their number is no part of the program."""

    part: Transport
    substeps: Step
    leaks: bool = static()

    def carry(self, stencil: Stencil, fields: Float[Array, "cell n"]) -> Float[Array, "cell n"]:
        return lax.fori_loop(0, self.substeps, lambda _, fields: stencil.apply(fields), fields)

    def spun_up(self, stencil: Stencil, added: Float[Array, "cell n"]) -> Float[Array, "cell n"]:
        return lax.fori_loop(0, SPIN_UP, lambda _, fields: self.carry(stencil, fields) + added, added)


class Responses:
    """Of one log, to leaks or else to puffs. Use it under `numerics`."""

    def __init__(self, transport: Transport, log: Log, leaks: bool) -> None:
        self._transport, self._leaks, self._count, self.dtype = transport, leaks, len(log.steps), transport.scale.dtype
        self.speed = float(transport.scale) * transport.flow.top_speed()
        bounds = np.searchsorted(log.steps, np.arange(log.steps[-1] + 2))
        self._entries = _Entries(whole(_padded(bounds)), whole(_padded(log.cells)), whole(log.steps[-1]))

    def backwards(
        self,
        scale: float,
        pooled: Pooled,
        times: Int[np.ndarray, " time"],
        down: Float[np.ndarray, "node_row row"],
        across: Float[np.ndarray, "node_column column"],
    ) -> Float[np.ndarray, "time node_row node_column group"]:
        """Each group's value for a source of the shape `down[i] x across[j]` that starts at each of the `times`.

        They rise from 0, and there are at most `TIMES` of them.
        """
        groups, stops = _padded(pooled.groups).astype(np.int32), np.pad(times, (0, TIMES - len(times)), "edge")
        weights, down, across = (part.astype(self.dtype) for part in (_padded(pooled.weights), down, across))
        found = _backwards(self._model(scale), self._entries, groups, weights, stops.astype(np.int32), down, across)
        return np.asarray(found)[: len(times)]

    def forwards(
        self, scale: float, releases: Float[np.ndarray, "source cell"], starts: Float[np.ndarray, " source"]
    ) -> Float[np.ndarray, " reading"]:
        """What these sources add to each reading. One that starts between two steps is shared between them."""
        spare = MOST - len(starts)
        given = real(np.pad(releases, ((0, spare), (0, 0)))), real(np.pad(starts, (0, spare)))
        return np.asarray(_forwards(self._model(scale), self._entries, *given), float)[: self._count]

    def _model(self, scale: float) -> _Model:
        count = count_substeps(scale * self.speed, float(self._transport.diffusivity))
        factors = {"scale": scale / count, "diffusivity": 1 / count, "decay": 1 / count}
        shares = {key: np.asarray(float(getattr(self._transport, key)) * by, self.dtype) for key, by in factors.items()}
        changes: dict[str, Any] = shares | {"substeps": 1}
        return _Model(dataclasses.replace(self._transport, **changes), whole(count), self._leaks)


def _padded(values: np.ndarray) -> np.ndarray:
    room = _LEAST_ROOM
    while room < len(values) + _BLOCK:
        room *= 8
    return np.pad(values, (0, room - len(values)))


def _over_readings(
    entries: _Entries,
    step: Step,
    change: Callable[[Int[Array, " slot"], Bool[Array, " slot"], Array], Array],
    to: Array,
) -> Array:
    """Apply `change` for each block of the step's readings. It is told which of the block's slots are the step's."""
    first, end = entries.bounds[step], entries.bounds[step + 1]

    def block(index: Step, value: Array) -> Array:
        slots = first + index * _BLOCK + jnp.arange(_BLOCK, dtype=jnp.int32)
        return change(slots, slots < end, value)

    return lax.fori_loop(jnp.int32(0), (end - first + _BLOCK - 1) // _BLOCK, block, to)


def _transposed(stencil: Stencil, shape: tuple[int, int]) -> Stencil:
    """A' on the transposed lattice, where the two sweeps come in the order that A' needs."""

    def turned(taps: Taps, axis: int) -> Taps:
        # Taps that point off the grid weigh 0, so nothing wraps round.
        shifts = enumerate(reversed(taps), -(len(taps) // 2))
        return tuple(jnp.roll(tap.reshape(shape), -offset, axis).T.ravel() for offset, tap in shifts)

    return Stencil(lax.optimization_barrier((turned(stencil.sweeps[1], 0), turned(stencil.sweeps[0], 1))), shape[0], 1)


@functools.partial(jit, small=True)
def _backwards(
    model: _Model,
    entries: _Entries,
    groups: Int[Array, " reading"],
    weights: Float[Array, " reading"],
    times: Int[Array, " time"],
    down: Float[Array, "node_row row"],
    across: Float[Array, "node_column column"],
) -> Float[Array, "time node_row node_column group"]:
    """With h_k the groups' weights at step k, s_k = h_k + A_k' s_{k+1} is their sensitivity to the field then.

    A puff at step k is seen through s_k, and a leak from step k on through the sum of all later s.
    """
    rows, columns = shape = model.part.grid.shape

    def read(slots: Array, used: Array, now: Array) -> Array:
        row, column = jnp.divmod(entries.cells[slots], columns)
        return now.at[column * rows + row, groups[slots]].add(weights[slots] * used)

    def retreat(state: tuple[Step, Array, Array]) -> tuple[Step, Array, Array]:
        step, now, later = state
        before = model.carry(_transposed(model.part.stencil(step - 1), shape), now)
        return step - 1, _over_readings(entries, step - 1, read, before), later + now if model.leaks else later

    def projected(sensitivity: Array) -> Array:
        by_column = (across @ sensitivity.reshape(columns, -1)).reshape(-1, rows, GROUPS)
        table = jnp.tensordot(down, by_column, (1, 1))
        return jnp.where(jnp.abs(table) < _NEGLIGIBLE, 0, table)

    def stop(state: tuple[Step, Array, Array], time: Step) -> tuple[tuple[Step, Array, Array], Array]:
        _, now, later = state = lax.while_loop(lambda state: state[0] > time, retreat, state)
        return state, projected(later if model.leaks else now)

    nothing = jnp.zeros((rows * columns, GROUPS), weights.dtype)
    (_, now, _), table = lax.scan(stop, (entries.last + 1, nothing, nothing), times, reverse=True)
    if not model.leaks:
        return table
    return table.at[0].add(projected(model.spun_up(_transposed(model.part.stencil(jnp.int32(0)), shape), now)))


@functools.partial(jit, small=True)
def _forwards(
    model: _Model, entries: _Entries, releases: Float[Array, "source cell"], starts: Float[Array, " source"]
) -> Float[Array, " reading"]:
    def added(step: Step) -> Float[Array, "cell 1"]:
        """To the field of that step."""
        since = real(step) - starts
        return (jnp.clip(since if model.leaks else 1 - jnp.abs(since), 0, 1) @ releases)[:, None]

    def read(field: Array, slots: Array, used: Array, values: Array) -> Array:
        return values.at[slots].add(field[entries.cells[slots], 0] * used)

    def advance(step: Step, state: tuple[Array, Array]) -> tuple[Array, Array]:
        field, values = state
        values = _over_readings(entries, step, functools.partial(read, field), values)
        return model.carry(model.part.stencil(step), field) + added(step + 1), values

    zero = jnp.int32(0)
    first = model.spun_up(model.part.stencil(zero), added(zero + 1)) if model.leaks else added(zero)
    return lax.fori_loop(zero, entries.last + 1, advance, (first, jnp.zeros(len(entries.cells), first.dtype)))[1]

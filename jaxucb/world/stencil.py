"""The paper's matrix A, held as the weights of two sweeps."""

import dataclasses
from collections.abc import Callable

import jax.numpy as jnp
import numpy as np
import scipy.sparse
from jax import lax
from jaxtyping import Array, Float

from jaxucb.arrays import Step, pytree, static, stored, stored_on_cpu

# Each cell's weight of the cells before it, itself, and those after it.
Taps = tuple[Float[Array, "*step cell"], ...]


@pytree
class Stencil:
    """One step's A: `substeps` times a sweep along the columns, and one along the rows."""

    sweeps: tuple[Taps, Taps]
    columns: int = static()
    substeps: int = static()

    @property
    def size(self) -> int:
        return self.sweeps[0][0].shape[-1]

    def apply(self, fields: Float[Array, "cell *n"]) -> Float[Array, "cell *n"]:
        """A @ fields."""

        def sweep(taps: Taps, stride: int, fields: Array) -> Array:
            shifts = [stride * offset for offset in _offsets(taps)]
            if fields.ndim == 1:
                padded = stored_on_cpu(jnp.pad(fields, shifts[-1]))
                terms = [
                    tap * padded[shifts[-1] + shift :][: self.size] for tap, shift in zip(taps, shifts, strict=True)
                ]
            else:
                # Whole rows are gathered faster than a padded copy is made. Taps off the grid weigh 0.
                rows = (
                    jnp.take(fields, jnp.arange(self.size) + shift, 0, mode="clip") if shift else fields
                    for shift in shifts
                )
                terms = [tap[:, None] * row for tap, row in zip(taps, rows, strict=True)]
            return stored(sum(terms[1:], terms[0]))

        def substep(_: Step | int, fields: Array) -> Array:
            return sweep(self.sweeps[1], self.columns, sweep(self.sweeps[0], 1, fields))

        return substep(0, fields) if self.substeps == 1 else lax.fori_loop(0, self.substeps, substep, fields)

    def absolute(self) -> "Stencil":
        """A stencil whose matrix is at least |A| in every entry."""
        return self._each(lambda taps: tuple(map(jnp.abs, taps)))

    def advective(self) -> "Stencil":
        """This stencil with each row's sum made 1, so that a constant field stays constant."""
        return self._each(lambda taps: (*taps[:2], 1 - (taps[0] + taps[1] + taps[3] + taps[4]), *taps[3:]))

    def upwind(self) -> "Stencil":
        """The nearest thing to this stencil with no negative weight: each row keeps its sum and its drift."""

        def nearest(taps: Taps) -> Taps:
            drift = sum(offset * tap for offset, tap in zip(_offsets(taps), taps, strict=True))
            return tuple(jnp.maximum(tap, 0) for tap in (-drift, sum(taps) - jnp.abs(drift), drift))

        return self._each(nearest)

    def _each(self, change: Callable[[Taps], Taps]) -> "Stencil":
        return dataclasses.replace(self, sweeps=stored_on_cpu((change(self.sweeps[0]), change(self.sweeps[1]))))

    def matrix(self) -> scipy.sparse.csr_array:
        from scipy.sparse.linalg import matrix_power  # slow to import, and no run needs it

        across, down = self.sweep_matrices()
        result = matrix_power(down @ across, self.substeps).tocsr()
        result.eliminate_zeros()
        return result

    def sweep_matrices(self) -> list[scipy.sparse.csr_array]:
        matrices, size = [], self.size
        for taps, stride in zip(self.sweeps, (1, self.columns), strict=True):
            rows = np.tile(np.arange(size), len(taps))
            columns = np.clip(rows + np.repeat(_offsets(taps), size) * stride, 0, size - 1)
            matrices.append(scipy.sparse.csr_array((np.concatenate(taps), (rows, columns)), shape=(size, size)))
        return matrices


def _offsets(taps: Taps) -> range:
    return range(-(len(taps) // 2), len(taps) // 2 + 1)

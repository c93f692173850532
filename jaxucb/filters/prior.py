"""The prior Sigma_0 = L L^T, a squared-exponential covariance cut to its leading eigenvectors.

The kernel is a product over rows and columns, so two 1-D eigendecompositions give all its modes.
"""

import functools

import jax.numpy as jnp
import numpy as np
from jax.scipy.linalg import block_diag
from jaxtyping import Array, Bool, Float, Int

from jaxucb.arrays import RandomKey, Scalar, normal, pytree, real, static, whole
from jaxucb.scenario import Scenario
from jaxucb.world.grid import Grid


@pytree
class Prior:
    grid: Grid
    row_modes: Float[Array, "row row_mode"]
    column_modes: Float[Array, "column column_mode"]
    kept: Int[Array, "2 mode"]  # the row mode and the column mode of each product that is kept
    stds: Float[Array, " layer"]  # of the concentration, then of the emission if that is estimated

    @property
    def size(self) -> int:
        """Length of the state: one value per cell in each layer."""
        return len(self.stds) * self.grid.size

    @property
    def rank(self) -> int:
        return len(self.stds) * self.kept.shape[1]

    @property
    def std(self) -> Scalar:
        return self.stds[0]

    def basis(self) -> Float[Array, "state rank"]:
        """L. Its rows are rescaled to restore the variance that the cut took from each cell."""
        modes = self.row_modes[:, None, self.kept[0]] * self.column_modes[None, :, self.kept[1]]
        modes = modes.reshape(self.grid.size, -1)
        modes *= (self.grid.water.ravel() / jnp.linalg.norm(modes, axis=1))[:, None]
        return block_diag(*(std * modes for std in self.stds))

    def covariance(self) -> Float[Array, "state state"]:
        basis = self.basis()
        return basis @ basis.T

    def sample(self, key: RandomKey) -> Float[Array, " state"]:
        """L times a normal draw, from the 1-D factors."""
        rows, columns = self.row_modes, self.column_modes
        empty = jnp.zeros((rows.shape[1], columns.shape[1]))
        scale = self.grid.water / jnp.sqrt(rows**2 @ empty.at[*self.kept].set(1) @ (columns**2).T)
        draws = normal(key, (self.rank,)).reshape(len(self.stds), -1) * self.stds[:, None]
        return jnp.stack([scale * (rows @ empty.at[*self.kept].set(layer) @ columns.T) for layer in draws]).ravel()


@functools.lru_cache(maxsize=8)
def _spectrum(side: int, length_scale: float) -> Float[np.ndarray, "side mode"]:
    """A square root of the 1-D kernel, with orthogonal columns of falling length."""
    if length_scale < 0.05:  # neighbours then correlate by less than float64 can hold
        return np.eye(side)
    gaps = np.subtract.outer(np.arange(side), np.arange(side))
    values, vectors = np.linalg.eigh(np.exp(-0.5 * (gaps / length_scale) ** 2))
    modes = (vectors * np.sqrt(values.clip(0)))[:, ::-1]
    # LAPACK builds differ in the sign of an eigenvector, and random draws must not.
    return modes * np.where(modes[0] < 0, -1, 1)


@pytree
class WholeKernel:
    """An exact square root of the kernel, with a column for each cell and then zeros."""

    row_modes: Float[Array, "row row"]
    column_modes: Float[Array, "column column"]
    count: int = static()

    def root(self, water: Bool[Array, "row column"]) -> Float[Array, "cell count"]:
        root = jnp.kron(self.row_modes, self.column_modes) * water.reshape(-1, 1)
        return jnp.pad(root, ((0, 0), (0, self.count - water.size)))


def build_whole_kernel(shape: tuple[int, int], length_scale: float, count: int) -> WholeKernel:
    return WholeKernel(real(_spectrum(shape[0], length_scale)), real(_spectrum(shape[1], length_scale)), count)


def _leading(
    rows: Float[np.ndarray, "row row_mode"], columns: Float[np.ndarray, "column column_mode"], tolerance: float
) -> Int[np.ndarray, "2 mode"]:
    """The fewest products that leave out at most `tolerance` of the variance."""
    variances = np.outer((rows**2).sum(axis=0), (columns**2).sum(axis=0))
    falling = np.sort(variances, axis=None)[::-1]
    left_out = falling[::-1].cumsum()[::-1] / falling.sum()
    smallest = falling[np.count_nonzero(left_out > tolerance) - 1]
    # Modes of equal variance stay together. That keeps the prior symmetric, and independent cells whole.
    return np.array(np.nonzero(variances >= smallest * (1 - 1e-6)))


def build_prior(scenario: Scenario, grid: Grid) -> Prior:
    settings = scenario.prior
    rows, columns = (_spectrum(side, settings.length_scale) for side in grid.shape)
    # Within a cell or so the spectrum is nearly flat, and a cut would fall unevenly on the cells.
    kept = _leading(rows, columns, settings.tolerance if settings.length_scale >= 0.5 else 0)
    variances = [scenario.prior_variance]
    if scenario.sources.kind == "emitters":
        # A plume stands near its rate divided by what decay and the flow remove in a step.
        matching = scenario.prior_variance * (scenario.decay + 0.01) ** 2
        variances.append(matching if settings.emission_variance == "auto" else settings.emission_variance)
    return Prior(
        grid,
        real(rows[:, : kept[0].max() + 1]),
        real(columns[:, : kept[1].max() + 1]),
        whole(kept),
        real(np.sqrt(variances)),
    )

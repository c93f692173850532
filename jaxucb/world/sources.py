"""A simulated truth: where the sources lie, and how their pollutant evolves."""

from typing import Protocol, runtime_checkable

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Float, Int

from jaxucb.arrays import Purpose, RandomKey, Scalar, Step, key_for, normal, pytree, real, static, uniform, whole
from jaxucb.scenario import Scenario
from jaxucb.world.frames import build_frames
from jaxucb.world.site import Site
from jaxucb.world.transport import Transport, build_transport
from jaxucb.world.truth import Pollution, Replay, Truth

_ATTEMPTS = 64  # places drawn for each source, of which the first that is far enough is kept
SPIN_UP = 200  # steps for which an emitter has been leaking when a trial starts


@runtime_checkable
class Drawn(Protocol):
    """A distribution of states whose first values are the concentration, such as the filter's prior."""

    def sample(self, key: RandomKey) -> Float[Array, " state"]: ...


@pytree
class Sources:
    transport: Transport
    peaks: Float[Array, " source"]
    starts: Int[Array, " source"]
    width: Scalar
    eligible: Int[Array, " place"]  # cells in which a source may lie
    places: Float[Array, "source 2"] | None  # rows and columns. None: they are drawn for each trial
    process_noise: Scalar | None
    given: Float[Array, " cell"] | None  # a field to start from, in place of sources
    prior: Drawn | None  # whose draw is added to it
    background: Scalar | None
    continuous: bool = static()

    @property
    def count(self) -> int:
        return len(self.peaks)

    def init(self, trial_key: RandomKey) -> Pollution:
        key, grid = key_for(trial_key, 0, Purpose.SOURCES), self.transport.grid
        if self.given is not None:
            plumes = releases = (self.given if self.prior is None else self.given + self.prior.sample(key))[None]
        else:
            plumes = releases = self._bumps(self._places(key) if self.places is None else self.places)
            height = self.peaks
            if self.continuous:
                carry = jax.vmap(self.transport.stencil(jnp.int32(0)).apply)
                plumes = lax.fori_loop(0, SPIN_UP, lambda _, plumes: carry(plumes) + releases, plumes)
                height = height / plumes.max(axis=1)
            plumes, releases = plumes * height[:, None], releases * height[:, None]
        disturbance = None if self.process_noise is None else jnp.zeros(grid.size)
        background = None if self.background is None else self.background * grid.water.ravel()
        return Pollution(plumes * (self.starts == 0)[:, None], releases, disturbance, background)

    def advance(self, pollution: Pollution, step: Step, trial_key: RandomKey) -> Pollution:
        """`linearModel` from `step` to `step + 1`, with the source term Q of `convection-diff`."""
        stencil = self.transport.stencil(step)
        releasing = self.starts <= step if self.continuous else self.starts == step + 1
        plumes = jax.vmap(stencil.apply)(pollution.plumes) + pollution.releases * releasing[:, None]
        disturbance = pollution.disturbance
        if disturbance is not None and self.process_noise is not None:
            kick = normal(key_for(trial_key, step, Purpose.PROCESS), disturbance.shape)
            kick *= jnp.sqrt(self.process_noise) * self.transport.grid.water.ravel()
            disturbance = stencil.apply(disturbance) + kick
        return pollution._replace(plumes=plumes, disturbance=disturbance)

    def emission(self, pollution: Pollution, step: Step) -> Float[Array, " cell"] | None:
        return (pollution.releases * (self.starts <= step)[:, None]).sum(axis=0) if self.continuous else None

    def _places(self, key: RandomKey) -> Float[Array, "source 2"]:
        """Places a quarter of the grid apart, or as far apart as the draws allow."""
        grid, count = self.transport.grid, len(self.peaks)

        def place(index: Step, places: Array) -> Array:
            draws = uniform(jax.random.fold_in(key, index), (_ATTEMPTS, 3))
            cells = self.eligible[(draws[:, 0].astype(jnp.float32) * len(self.eligible)).astype(jnp.int32)]
            options = grid.coordinates(cells) + draws[:, 1:] - 0.5
            offsets = (options[:, None] - places[None]) / real(grid.shape)[None, None]
            gaps = jnp.linalg.norm(offsets, axis=-1).min(axis=1)
            return places.at[index].set(options[jnp.argmax(jnp.minimum(gaps, 0.25))])

        return lax.fori_loop(0, count, place, jnp.full((count, 2), real(jnp.inf)))

    def _bumps(self, places: Float[Array, "source 2"]) -> Float[Array, "source cell"]:
        grid = self.transport.grid
        squared = ((grid.coordinates(grid.cells)[None] - places[:, None]) ** 2).sum(axis=-1)
        return jnp.exp(-squared / (2 * self.width**2)) * grid.water.ravel()[None]


def _middle(site: Site, margin: float) -> Int[np.ndarray, " place"]:
    """Water cells that lie wholly inside the margins, or all water if there are none."""
    rows, columns = (np.abs(np.arange(n) - (n - 1) / 2) <= max((0.5 - margin) * n - 0.5, 0.5) for n in site.shape)
    middle = np.outer(rows, columns) & site.water
    return np.flatnonzero(middle if middle.any() else site.water)


def build_truth(scenario: Scenario, site: Site, prior: Drawn) -> Truth:
    if site.truth:
        return Replay(build_frames(site.truth.times, site.truth.values, site.truth.loops))
    settings, noise = scenario.sources, scenario.truth.process_noise
    drawn, given = settings.kind == "prior", site.initial_field
    if drawn:
        given = np.zeros(site.shape) if site.prior_mean is None else site.prior_mean
    peaks = settings.peaks if settings.kind in ("puffs", "emitters") else (1.0,)
    return Sources(
        build_transport(scenario, site, true=True),
        real(peaks),
        whole(settings.starts or [0] * len(peaks)),
        real(settings.width),
        whole(_middle(site, settings.margin)),
        real(settings.places) if settings.places else None,
        real(noise) if noise else None,
        None if given is None else real(given.ravel()),
        prior if drawn else None,
        real(scenario.true_background) if scenario.true_background else None,
        settings.kind == "emitters",
    )

"""A whole scenario, and what follows from its keys. `sections` lists the keys themselves."""

import math
from typing import Any

from pydantic import model_validator

from jaxucb.scenario.sections import Filter, Flow, Grid, Network, Pairs, Policy, Prior, Run, Scan, Sources, Team, Truth
from jaxucb.scenario.values import Section, Table

_FIRST_NOISE = 1e-3  # of the prior's variance, from which learned process noise starts
_FROM_THE_TRUTH = {"prior": ("mean", "variance"), "team": ("noise_variance",)}


class Scenario(Section):
    """One validated, immutable experiment. Make one with `load_scenario`."""

    grid: Grid = Grid()
    flow: Flow = Flow()
    sources: Sources = Sources()
    truth: Truth = Truth()
    team: Team = Team()
    prior: Prior = Prior()
    filter: Filter = Filter()
    policy: Policy = Policy()
    scan: Scan = Scan()
    network: Network = Network()
    run: Run = Run()

    @model_validator(mode="before")
    @classmethod
    def _files_set_defaults(cls, tables: Any) -> Any:
        def given(section: str, name: str) -> bool:
            return bool(dict(tables.get(section, {})).get(name))

        inferred = dict(_FROM_THE_TRUTH) if given("truth", "path") else {}
        if given("grid", "mask") or any(given(section, "path") for section in ("flow", "sources", "truth")):
            inferred["grid"] = ("shape",)
        return tables | {
            section: dict.fromkeys(names, "auto") | tables.get(section, {})
            for section, names in inferred.items()
            if isinstance(tables.get(section, {}), dict)
        }

    @property
    def advective(self) -> bool:
        return bool(self.truth.path) if self.flow.form == "auto" else self.flow.form == "advective"

    @property
    def decay(self) -> float:
        default = 0.02 if self.sources.kind == "emitters" else 0.0
        return default if self.flow.decay == "auto" else self.flow.decay

    @property
    def open_edges(self) -> bool:
        edges = self.flow.edges
        return self.flow.kind in ("uniform", "file") if edges == "auto" else edges == "open"

    @property
    def true_diffusivity(self) -> float:
        return self.flow.diffusivity if self.truth.diffusivity == "auto" else self.truth.diffusivity

    @property
    def _level(self) -> object:
        mean: object = self.prior.mean
        return mean.get("background") if isinstance(mean, Table) else mean

    @property
    def background(self) -> float:
        """The known, uniform part of the prior's mean."""
        return self._level if isinstance(self._level, float) else 0.0

    @property
    def learns_background(self) -> bool:
        return self._level == "learned"

    @property
    def true_background(self) -> float:
        """Of a simulated truth. One that is drawn from the prior has the prior's, unless it is given another."""
        return self.truth.background or (self.background if self.sources.kind == "prior" else 0.0)

    @property
    def prior_variance(self) -> float:
        """NaN until it has been read from the truth's file, as is the noise."""
        return math.nan if self.prior.variance == "auto" else self.prior.variance

    @property
    def noise_variances(self) -> tuple[float, ...]:
        noise = math.nan if self.team.noise_variance == "auto" else self.team.noise_variance
        return noise if isinstance(noise, tuple) else (noise,) * self.team.agents

    @property
    def radii(self) -> tuple[float, ...]:
        radius = self.team.radius
        return radius if isinstance(radius, tuple) else (radius,) * self.team.agents

    @property
    def learns_noise(self) -> bool:
        return self.filter.process_noise == "learned" or (self.filter.process_noise == "auto" and bool(self.truth.path))

    @property
    def modelled_process_noise(self) -> float:
        """Its variance, or the one from which it is learned."""
        if self.learns_noise:
            return _FIRST_NOISE * self.prior_variance
        return self.truth.process_noise if isinstance(self.filter.process_noise, str) else self.filter.process_noise

    @property
    def process_length_scale(self) -> float:
        default = self.prior.length_scale if self.learns_noise else 0.0
        return default if self.filter.process_length_scale == "auto" else self.filter.process_length_scale

    @property
    def links(self) -> Pairs:
        """The pairs of agents that may talk. A radio graph allows all of them, within range."""
        graph, agents = self.network.graph, self.team.agents
        if isinstance(graph, tuple):
            return graph
        if graph == "star":
            return tuple((0, agent) for agent in range(1, agents))
        if graph in ("line", "ring"):
            closing = ((agents - 1, 0),) if graph == "ring" and agents > 2 else ()
            return tuple((agent, agent + 1) for agent in range(agents - 1)) + closing
        return tuple((first, second) for first in range(agents) for second in range(first))

    @property
    def networked(self) -> bool:
        """Whether any message crosses the graph."""
        return self.network.rounds != "exact" or self.policy.assignment == "jacobi"

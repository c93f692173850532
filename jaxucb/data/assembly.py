"""All of a scenario's files on one lattice and one clock."""

import contextlib
from dataclasses import replace

import numpy as np

from jaxucb.data.conventions.axes import Layout
from jaxucb.data.conventions.files import Files
from jaxucb.data.conventions.geometry import wrapped
from jaxucb.data.conventions.levels import Choice
from jaxucb.data.conventions.series import Series
from jaxucb.data.conventions.values import Plane
from jaxucb.data.conventions.variables import find_scalar
from jaxucb.data.conventions.velocities import open_velocities
from jaxucb.data.lattice.currents import load_currents
from jaxucb.data.lattice.layers import Layer, spanning
from jaxucb.data.lattice.recordings import truth_timeline, with_truth
from jaxucb.data.lattice.timeline import read_timeline
from jaxucb.data.lattice.window import Window, extent
from jaxucb.data.reader import Reader
from jaxucb.errors import InputError
from jaxucb.scenario import Scenario, load_scenario
from jaxucb.scenario.loading import files_of
from jaxucb.scenario.sections import Flow
from jaxucb.world.site import Site, open_water


def read_site(scenario: Scenario, reader: Reader) -> Site:
    grid, flow, sources, prior = scenario.grid, scenario.flow, scenario.sources, scenario.prior
    with contextlib.closing(Files(Choice(flow.level, flow.select), reader.adapters)) as files:

        def layer(paths: str | tuple[str, ...], variable: str, key: str, choice: Choice | None = None) -> Layer:
            series, label = find_scalar(files, paths, variable, key, choice)
            return Layer(series, _layout_of(series, label, flow, reader), label)

        mask = layer(grid.mask, grid.mask_variable, "grid.mask_variable") if grid.mask else None
        field = layer(sources.path, sources.variable, "sources.variable") if sources.path else None
        truth, timeline, expected = None, None, None
        if scenario.truth.path:
            choice = Choice(flow.level, flow.select, strict=flow.kind != "file")
            truth = layer(scenario.truth.path, scenario.truth.variable, "truth.variable", choice)
        if "prior.mean" in files_of(scenario):
            expected = layer(str(prior.mean), prior.mean_variable, "prior.mean_variable")

        guide: Window | None
        if flow.kind == "file":
            source = reader.oriented(open_velocities(flow, files, reader.flow_layout))
            own = read_timeline(source.u.clock, flow.start, flow.time_units)
            if truth:
                timeline = truth_timeline(truth, flow, None if own.steady else source.u.clock, own.start)
            site, guide = load_currents(scenario, source, own, timeline, reader.box_window)
            if own.steady and timeline and timeline.start:
                site = replace(site, start=None)
        else:
            timeline = truth_timeline(truth, flow) if truth else None
            site, guide = _without_flow(scenario, truth, [one for one in (field, mask, expected) if one], reader)

        for one in filter(None, (mask, field, expected)):
            reader.require_grid(one, site.shape, one is mask)
        if mask:
            site = _with_mask(site, mask, grid.mask_marks, guide, reader)
        if truth and timeline:
            site = with_truth(scenario, site, truth, timeline, guide)
        if expected:
            values, notes = _on_water(expected, site, guide, "prior mean", reader.trace)
            site = replace(site, prior_mean=values, notes=notes)
        if field:
            values, notes = _on_water(field, site, guide, "initial field", reader.trace)
            site = replace(site, initial_field=values, notes=notes)
    return site


def _layout_of(series: Series, label: str, flow: Flow, reader: Reader) -> Layout:
    """Coordinates that cannot be the degrees that they are called are the flow's lengths, if it has been given any."""
    try:
        return reader.layout(series.first.layout, [])
    except InputError as error:
        if flow.coordinates not in ("m", "km") or series.first.layout.units != "degrees":
            raise InputError(f"{label}: {error}") from None
        return reader.layout(replace(series.first.layout, units=flow.coordinates), [])


def _without_flow(
    scenario: Scenario, truth: Layer | None, others: list[Layer], reader: Reader
) -> tuple[Site, Window | None]:
    """The lattice spans the truth. Other files must have its shape, and may still tell where it lies."""
    shape = scenario.grid.shape
    if shape == "auto":
        shape = (truth or others[0]).shape()
        load_scenario(scenario, {"grid.shape": shape})  # the limits hold for a file's shape too
    site = open_water(shape)
    if truth and min(truth.layout.shape) > 1:
        guide = spanning(truth.layout, shape)
        site = reader.with_coordinates(site, *guide.lattice(shape), truth.layout.units)
        return replace(site, cell_metres=guide.cell_metres(shape), geographic=guide.geographic(shape)), guide
    fitting = [layer for layer in others if layer.shape() == shape and min(shape) > 1 and layer.layout.units != "cells"]
    for layer in fitting:
        if sizes := layer.window().cell_metres(shape):
            site = reader.with_coordinates(site, *layer.window().coordinates(), layer.layout.units)
            degrees = layer.window().degrees()
            return replace(site, cell_metres=sizes, geographic=degrees and (wrapped(degrees[0]), degrees[1])), None
    if fitting:
        site = reader.with_coordinates(site, *fitting[0].window().coordinates(), None)
    return site, None


def _with_mask(site: Site, mask: Layer, marks: str, guide: Window | None, reader: Reader) -> Site:
    placement = mask.place(site.shape, guide)
    land = placement.apply(reader.land(mask, mask.read(placement), marks))
    water, notes = site.water & ~(land >= 0.5), site.notes
    if not water.any():
        raise InputError(f"With the mask {mask.label} the grid is all land. Check grid.mask_marks.")
    if outside := np.count_nonzero(np.isnan(land) & water):
        notes = (*notes, f"mask: {outside} cells lie outside it, and stay water")
    return replace(site, water=water, notes=(*notes, f"mask: {1 - water.mean():.0%} is land (grid.mask_marks)"))


def _on_water(layer: Layer, site: Site, guide: Window | None, name: str, trace: float) -> tuple[Plane, tuple[str, ...]]:
    placement, notes = layer.place(site.shape, guide), site.notes
    values = placement.apply(layer.read(placement))
    if np.isnan(values[site.water]).all():
        raise InputError(f"{layer.label} has no value on water.")
    if missing := np.count_nonzero(np.isnan(values) & site.water):
        notes = (*notes, f"{name}: {missing} water cells have no value, and start clean")
    values = np.nan_to_num(values) * site.water
    peak, kept = np.nanmax(np.abs(layer.series.read(0))), np.abs(values).max()
    if kept < trace * peak:
        raise InputError(
            f"The {name} in {layer.label} misses the lattice: it peaks at {peak:.3g}, but at {kept:.3g} on the "
            f"water, whose cells span {extent(site.x, site.y)}. It lies outside flow.bbox, on land, or between the "
            "cells of too coarse a grid.shape. If that is meant, cut the file down to the lattice."
        )
    return values, notes

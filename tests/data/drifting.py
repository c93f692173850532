"""Where a file's currents take a drifter, worked out from the site's arrays."""

import numpy as np
from scipy.ndimage import map_coordinates

from jaxucb.data.sites import load_site
from tests.helpers import RADIUS, ocean, on_file

DAY = {"step_seconds": 21_600, "run__steps": 4, "diffusivity": 0}
EAST, NORTH = 0.5 * 86.4, 0.25 * 86.4  # km in a day


def travelled(path, **flow):
    """How far a drifter from the lattice's centre moves in a day, in km east and north."""
    site = load_site(on_file(path, **DAY | flow))
    currents = site.currents

    def at(planes, place):
        return np.array([map_coordinates(plane, place[:, None], order=1)[0] for plane in planes])

    first = place = (np.array(site.shape) - 1) / 2
    for moment in np.arange(4) + 0.5:
        moment = moment % currents.times[-1] if currents.loops else moment
        parts = currents.along_rows, currents.along_columns
        place = place + np.array([np.interp(moment, currents.times, at(part, place)) for part in parts])
    if site.geographic is None:
        return (at((site.x, site.y), place) - at((site.x, site.y), first)) / (1000 if site.units == "m" else 1)
    lon, lat = site.geographic
    start, end = (at(((lon - lon[0, 0] + 180) % 360, lat), one) for one in (first, place))
    return RADIUS * np.radians(end - start) * [np.cos(np.radians(start[1] + end[1]) / 2), 1]


def assert_drifts(path, **flow):
    """At 0.5 m/s east and 0.25 m/s north."""
    np.testing.assert_allclose(travelled(path, **flow), [EAST, NORTH], rtol=0.02)


def turned_points(degrees, rows, columns):
    """Longitudes and latitudes at those indices of a 17 x 21 grid, which is turned against north."""
    j, i = np.meshgrid(13.75 * np.asarray(rows) - 110, 11.0 * np.asarray(columns) - 110, indexing="ij")
    ground = (i + 1j * j) * np.exp(1j * np.radians(degrees))
    lat = 20 + np.degrees(ground.imag / RADIUS)
    return (180 + np.degrees(ground.real / RADIUS) / np.cos(np.radians(lat)) + 180) % 360 - 180, lat


def along_grid(degrees):
    velocity = (0.5 + 0.25j) / np.exp(1j * np.radians(degrees))
    return velocity.real, velocity.imag


def rotated(degrees, components):
    """A curvilinear grid, turned against north, with coordinates as plain data variables."""
    lon, lat = turned_points(degrees, range(17), range(21))
    dataset = ocean(*along_grid(degrees * (components == "grid"))).drop_vars(["lon", "lat"]).rename(lat="j", lon="i")
    names = {"earth": ("eastward_wind", "northward_wind"), "grid": ("x_wind", "y_wind"), None: ("", "")}[components]
    for part, name in zip("uv", names, strict=True):
        dataset[part].attrs["standard_name"] = name
    return dataset.assign(lon=(("j", "i"), lon), lat=(("j", "i"), lat))


def saved(folder, *datasets):
    """As f0.nc, f1.nc and so on. Gives the pattern that matches them."""
    for number, dataset in enumerate(datasets):
        dataset.to_netcdf(folder / f"f{number}.nc")
    return folder / "f*.nc"

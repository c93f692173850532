import json

import numpy as np
import pyproj
import pytest

import jaxucb
from jaxucb.data.sites import load_site
from jaxucb.plots.maps import flow_figure
from tests.helpers import ocean, on_file, small


def box(west, south, east, north):
    return [[west, south], [east, south], [east, north], [west, north], [west, south]]


def polygon(*rings):
    return {"type": "Polygon", "coordinates": rings}


def cells(document, folder, scenario=None):
    (folder / "zone.json").write_text(document if isinstance(document, str) else json.dumps(document))
    site = load_site(jaxucb.load_scenario(scenario or small(), {"team.keep_out": folder / "zone.json"}))
    return np.argwhere(site.keep_out.closed).tolist()


def sea(folder, west):
    """Cells of 0.2 by 0.125 degrees from 59 north."""
    ocean(lon=np.linspace(west, west + 4, 21)).to_netcdf(folder / "sea.nc")
    return on_file(folder / "sea.nc", grid__shape=[17, 21], run__steps=5)


def test_a_zone_closes_each_cell_that_it_covers_any_part_of(tmp_path):
    assert cells(polygon(box(1.5, 2.5, 3.5, 3.5)), tmp_path) == [[3, 2], [3, 3]]
    assert cells(polygon(box(2.2, 2.6, 2.3, 2.7)), tmp_path) == [[3, 2]]
    assert cells(polygon(box(2.5, 3, 2.5 + 1e-9, 3.1)), tmp_path) == [[3, 2], [3, 3]]
    assert len(cells(polygon(box(1, 1, 5, 5), box(2, 2, 4, 4)), tmp_path)) == 24
    overlapping = {"type": "MultiPolygon", "coordinates": [[box(1, 1, 5, 5)], [box(2, 2, 4, 4)]]}
    feature = {"type": "Feature", "geometry": overlapping}
    assert len(cells({"type": "FeatureCollection", "features": [feature]}, tmp_path)) == 25


@pytest.mark.parametrize(("west", "lon"), [(10, 12), (234, -124), (234, 236), (178, 180), (178, -180)])
def test_longitudes_may_be_counted_either_way(west, lon, tmp_path):
    found = cells(polygon(box(lon - 0.15, 59.99, lon + 0.15, 60.01)), tmp_path, sea(tmp_path, west))
    assert found == [[8, 9], [8, 10], [8, 11]]


def test_a_stated_projection_is_followed_and_the_map_draws_the_zone(tmp_path):
    x, y = pyproj.Transformer.from_crs(4326, 32632, always_xy=True).transform(12, 60)
    crs = {"crs": {"type": "name", "properties": {"name": "urn:ogc:def:crs:EPSG::32632"}}}
    scenario = sea(tmp_path, 10)
    assert cells(polygon(box(x - 500, y - 500, x + 500, y + 500)) | crs, tmp_path, scenario) == [[8, 10]]
    axes = flow_figure(load_site(jaxucb.load_scenario(scenario, {"team.keep_out": tmp_path / "zone.json"})), "").axes[0]
    np.testing.assert_allclose(axes.lines[0].get_xydata().mean(axis=0), [12, 60], atol=1e-3)
    assert [len(part.get_paths()) for part in axes.collections if part.get_label() == "keep out"] == [1]


@pytest.mark.parametrize(
    ("document", "message"),
    [
        (polygon(box(59.5, 11, 60, 12)), "look swapped"),
        (polygon(box(20, 59, 21, 60)), "No polygon.*lon from 9.9 to 14.1"),
        (polygon(box(6e5, 6.6e6, 7e5, 6.7e6)), "must be in longitude and latitude"),
        (polygon(box(179, 59, -179, 60)), "antimeridian"),
        (polygon([[11, 59], [12, 60], [12, 59], [11, 60]]), "Self-intersection"),
        (polygon([[11, 59], [12, None], [12, 59]]), "in numbers"),
        (polygon(*box(11, 59, 12, 60)), "list of rings"),
        ([polygon(box(11, 59, 12, 60)), {"type": "LineString"}], "item 2 is a LineString"),
        ({"type": "FeatureCollection", "features": []}, "no polygon"),
        ({"type": "Feature", "geometry": None}, "not a GeoJSON polygon"),
        ("lon,lat\n11,59", "not GeoJSON"),
    ],
)
def test_a_doubtful_zone_is_refused(document, message, tmp_path):
    with pytest.raises(jaxucb.InputError, match=message):
        cells(document, tmp_path, sea(tmp_path, 10))

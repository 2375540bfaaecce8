"""Profiles, the further rules, matrices and reach."""

import datetime

import geopandas as gpd
import pytest
import shapely

import strabo


def frame(*wkt, **columns):
    return gpd.GeoDataFrame(columns, geometry=shapely.from_wkt(wkt), crs=3067)


@pytest.fixture
def town():
    """A short way by a flooded bridge, and a long way round. On both, a metre takes a second."""
    db = strabo.open()
    unused = dict.fromkeys(["source_tags", "target_tags", "restrictions", "seconds"], None)
    ways = frame(
        "LINESTRING (0 0, 8 0)",
        "LINESTRING (0 0, 4 3, 8 0)",
        osm_id=[1, 2],
        source=1,
        target=2,
        highway="road",
        bridge=["yes", None],
        back=[-1, 30],
        **unused,
    )
    db.load("ways", ways)
    db.load("flood", frame(shapely.box(3, -1, 5, 1).wkt))
    db.load("places", frame("POINT (0 0)", "POINT (8 0)", "POINT (4 0)"))
    with db.edit() as edit:
        edit.create_network("ways", profile={"name": "cart", "ways": {"highway": {"road": 3.6}}})
        edit.create_network("ways", profile="foot")
        edit.create_network("ways", reverse_cost="back", t_junctions=True)
    return db


def test_rules_of_a_route(town):
    ways, flood = town["ways"], town["flood"]
    assert ways.route((8, 0), (0, 0)).cost == 30
    assert ways.route(1, 2, profile="foot").cost == pytest.approx(8 * 3.6 / 5)
    assert ways.route(1, 2, profile="cart", avoid=[flood]).links == [2]
    assert ways.route(1, 2, profile="cart", avoid=[flood], spare="bridge = 'yes'").links == [1]
    assert ways.route(1, 1, profile="cart", via=[(4, 3)]).cost == pytest.approx(10)
    with pytest.raises(strabo.NoRouteError, match='snap="usable"'):
        ways.route((0, 0), (8, 0), inside=[flood])
    with pytest.raises(TypeError, match="'avid' is no argument"):
        ways.route(1, 2, avid=[flood])


def test_a_matrix(town):
    places = town["places"]
    rules = {"profile": "cart", "avoid": [town["flood"]], "snap": "nearest"}
    query = town["ways"].matrix(places.where("fid = 1"), places, **rules)
    with pytest.warns(strabo.StraboWarning, match="1 of the 3 destinations have no route"):
        trips = query.to_pandas().set_index("destination_fid")
    assert trips["cost"].fillna(-1).to_dict() == pytest.approx({1: 0, 2: 10, 3: -1})
    assert query.cost.rows == 3
    assert query.cost.phases["search"].requests > 0
    limit = datetime.timedelta(seconds=4)
    assert (
        town["ways"].matrix(places, places, nearest=1, max_cost=limit, profile="cart").count() == 3
    )


def test_reach(town):
    ways = town["ways"]
    lines = ways.reach((0, 0), ["2s", 3], profile="cart").to_geopandas()
    assert lines.crs == 3067
    assert lines.length.groupby(lines["max_cost"]).sum().to_dict() == pytest.approx({2: 4, 3: 2})
    areas = ways.reach(town["places"], 1, areas=True, margin="0.1m", profile="cart").to_geopandas()
    assert areas.geometry[0].contains(shapely.MultiPoint([(1, 0), (3, 0), (7, 0)]))
    assert not areas.geometry[0].contains(shapely.Point(2, 0))
    with pytest.raises(strabo.InvalidInputError, match="is not a cost"):
        ways.reach((0, 0), "soon")

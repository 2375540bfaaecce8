"""Queries against GeoPandas and Shapely."""

import geopandas as gpd
import pyarrow as pa
import pytest
import shapely
from geopandas.testing import assert_geodataframe_equal

import strabo

PREDICATES = ["intersects", "contains", "within", "covers", "covered_by", "touches", "crosses"]


def pairs(query):
    table = query.to_arrow()
    return sorted(zip(table["left_fid"].to_pylist(), table["right_fid"].to_pylist(), strict=True))


def pairs_of(joined):
    assert len(joined) > 0
    return sorted(zip(joined.index, joined["index_right"], strict=True))


@pytest.mark.parametrize("predicate", [*PREDICATES, "overlaps"])
def test_predicates_equal_sjoin(db, left, right, predicate):
    join = db["left"].join(db["right"], predicate=predicate, fetch="ids")
    expected = pairs_of(left.sjoin(right, predicate=predicate))
    assert pairs(join) == expected
    assert join.count() == len(expected)


def test_a_left_join_equals_sjoin_in_every_column(db, left, right):
    found = db["left"].join(db["right"], how="left").to_geopandas()
    expected = left.sjoin(right, how="left").reset_index(names="left_fid")
    names = {
        f"{name}_{side}": f"{side}_{name}" for name in ("n", "name") for side in ("left", "right")
    }
    expected = expected.rename(columns=names | {"index_right": "right_fid"})[found.columns]
    expected = expected.astype({"right_fid": "Int64", "right_n": "Int64"})
    found, expected = (
        f.sort_values(["left_fid", "right_fid"], ignore_index=True) for f in (found, expected)
    )
    assert found["right_fid"].isna().any()
    assert_geodataframe_equal(found, expected)


def test_semi_anti_and_counts(db, left, right):
    counts = left.sjoin(right).index.value_counts().reindex(left.index, fill_value=0)
    for how, fids in [("semi", left.index[counts > 0]), ("anti", left.index[counts == 0])]:
        assert sorted(db["left"].join(db["right"], how=how).to_pandas()["fid"]) == list(fids)
    counted = db["left"].join(db["right"], count_by="left").to_geopandas()
    assert list(counted.sort_values("fid")["count"]) == list(counts)


def test_distances(db, left, right):
    near = db["left"].join(db["right"], within="1.5m", fetch="all")
    assert pairs(near) == pairs_of(left.sjoin(right, predicate="dwithin", distance=1.5))
    rows = near.to_geopandas()
    assert list(rows["distance"]) == pytest.approx(list(rows.distance(rows["right_geometry"])))
    ring = db["left"].join(db["right"], within=1.5, beyond=0)
    assert ring.count() == (rows["distance"] > 0).sum()

    nearest = db["left"].join(db["right"], nearest=1).to_pandas().set_index("left_fid")["distance"]
    expected = left.sjoin_nearest(right, distance_col="d").groupby(level=0)["d"].min()
    assert nearest.to_dict() == pytest.approx(expected.to_dict())


def test_directions(db):
    join = db["left"].join(
        db["right"],
        within=3,
        direction="NE",
        exact_direction=True,
        show_direction=True,
        fetch="all",
    )
    rows = join.to_geopandas()
    assert set(rows["direction"]) == {"NE"}
    assert (rows.bounds["minx"] >= rows["right_geometry"].bounds["maxx"]).all()


def test_every_method_gives_the_same_rows(db):
    with db.edit() as edit:
        edit.create_dt_index("left")
        edit.create_dt_index("right")
        edit.create_join_index("left", "right")
        edit.create_distance_index("left", "right", initial=1)
    assert [index.kind for index in db.indexes] == ["dt", "dt", "join", "distance"]
    expected = pairs(db["left"].join(db["right"], method="rtree"))
    for method in ["nested-loop", "join-index", "dji", "dt", "dt-unsplit"]:
        join = db["left"].join(db["right"], within=0 if method == "dji" else None, method=method)
        assert pairs(join) == expected
        assert join.cost.method == method


def test_selections(db, left):
    window = shapely.box(10, 10, 30, 25)
    layer = db["left"].where("n > 1").where("n < 5")
    chosen = left[left["n"].between(2, 4)]
    assert len(layer) == len(chosen)
    for query, wanted in [
        (layer.select(bbox=window.bounds), chosen.intersects(window)),
        (layer.select(window, predicate="within"), chosen.within(window)),
        (layer.select(window.wkt, within=2), chosen.dwithin(window, 2)),
    ]:
        assert sorted(query.to_geopandas()["fid"]) == list(chosen.index[wanted]) != []


def test_multijoin(db, left, right):
    layers = {"a": db["left"].where("n = 1"), "b": db["right"], "c": db["left"].where("n = 2")}
    join = strabo.multijoin(layers, [("a", "crosses", "b"), ("c", "near:1m", "b")], fetch="all")
    first = pairs_of(left[left["n"] == 1].sjoin(right, predicate="crosses"))
    second = pairs_of(left[left["n"] == 2].sjoin(right, predicate="dwithin", distance=1))
    expected = sorted((a, b, c) for a, b in first for c, same in second if b == same)
    rows = join.to_geopandas()
    assert sorted(zip(rows["a_fid"], rows["b_fid"], rows["c_fid"], strict=True)) == expected != []
    assert rows.crosses(rows["b_geometry"]).all()


def test_routes():
    db = strabo.open()
    roads = ["LINESTRING (0 0, 8 0)", "LINESTRING (0 0, 4 3, 8 0)"]
    ends = {"a": [1, 1], "b": [2, 2]}
    roads = db.load("roads", gpd.GeoDataFrame(ends, geometry=shapely.from_wkt(roads)))
    floods = db.load(
        "floods", gpd.GeoDataFrame({"depth": [4]}, geometry=[shapely.box(3, -1, 5, 1)])
    )
    with db.edit() as edit:
        edit.create_network("roads", nodes=("a", "b"))
    assert roads.route((0, 0), (8, 0)).cost == 8
    dry = roads.route(1, 2, avoid=[floods], strategy="sjf")
    assert (dry.links, dry.geometry.length, dry.strategy) == ([2], 10, "sjf")
    assert dry.work.total.requests > 0
    assert roads.route(1, 2, only=[(floods, "depth < 5")]).links == [1]
    assert roads.route(1, 2, only=[(floods, "depth < 5")], penalize=[(floods, 1.125)]).cost == 9
    with pytest.raises(strabo.NoRouteError):
        roads.where("fid = 1").route(1, 2, avoid=[floods])


def test_cost_is_that_of_the_last_run(db):
    join = db["left"].join(db["right"])
    with pytest.raises(strabo.InvalidInputError, match="has not run"):
        _ = join.cost
    rows = join.count()
    counted = join.cost
    assert (counted.rows, counted.method) == (rows, "rtree")
    assert counted.total.requests >= counted.phases["filter"].requests > 0
    assert "fetch" not in counted.phases
    assert pa.table(join).num_rows == join.cost.rows == rows
    assert join.cost.phases["fetch"].requests > 0
    assert (counted + counted).total.comparisons == 2 * counted.total.comparisons


def test_a_stream_is_read_a_batch_at_a_time(db):
    everything = db["left"].join(db["right"], within=1000, fetch="ids")
    reader = pa.RecordBatchReader.from_stream(everything)
    first = reader.read_next_batch().num_rows
    assert 0 < first == everything.cost.rows < 100_000
    assert first + reader.read_all().num_rows == everything.count() > 1_000_000


def test_files_and_other_databases(db, right, tmp_path):
    assert db["right"].select().write(tmp_path / "right.parquet") == len(right)
    assert gpd.read_parquet(tmp_path / "right.parquet").crs == right.crs
    right.to_parquet(tmp_path / "again.parquet", index=False)
    other = strabo.open().load("again", tmp_path / "again.parquet")
    assert pairs(db["left"].join(other)) == pairs(db["left"].join(db["right"]))

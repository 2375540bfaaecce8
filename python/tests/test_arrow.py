"""What goes in as Arrow, and how it comes out."""

import datetime as dt
import decimal
import subprocess
import sys
from xml.etree import ElementTree

import geopandas as gpd
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
import shapely
from geopandas.testing import assert_geodataframe_equal

import strabo

NOON = dt.datetime(2024, 3, 1, 12, 0, 0, 5000)
WKT = [
    "POINT Z (1 2 3)",
    "LINESTRING (0 0, 1 1)",
    "POLYGON ((0 0, 9 0, 9 9, 0 0), (5 1, 7 1, 7 3, 5 1))",
    "MULTIPOINT (0 0, 1 1)",
    "MULTILINESTRING ((0 0, 1 1), (2 2, 3 4))",
    "MULTIPOLYGON (((0 0, 1 0, 1 1, 0 0)), ((5 5, 6 5, 6 6, 5 5)))",
]


def stored(source, **options):
    return strabo.open().load("t", source, **options).select()


def with_points(column):
    return pa.table({"value": column, "wkt": ["POINT (0 0)"] * len(column)})


@pytest.mark.parametrize(
    ("kind", "value", "back"),
    [
        (pa.bool_(), True, None),
        (pa.int8(), -5, None),
        (pa.uint64(), 2**63 - 1, None),
        (pa.float32(), 0.5, None),
        (pa.large_string(), "é\0'", None),
        (pa.string_view(), "longer than twelve bytes", None),
        (pa.dictionary(pa.int8(), pa.string()), "a", None),
        (pa.binary(2), b"\0\xff", None),
        (pa.date32(), NOON.date(), None),
        (pa.date64(), dt.date(1900, 1, 1), None),
        (pa.timestamp("ns"), NOON, None),
        (pa.timestamp("ms", "Europe/Helsinki"), NOON.replace(tzinfo=dt.UTC), None),
        (pa.decimal128(5, 2), decimal.Decimal("1.25"), 1.25),
        (pa.decimal128(30, 2), decimal.Decimal("1.25"), "1.25"),
        (pa.list_(pa.int32()), [1, None], "[1,null]"),
        (pa.struct({"a": pa.list_(pa.string())}), {"a": ["b"]}, '{"a":["b"]}'),
        (pa.null(), None, None),
    ],
)
def test_attributes_come_back(kind, value, back):
    table = with_points(pa.array([None, None, value], kind)).slice(1)
    rows = stored(table).to_arrow().sort_by("fid")
    assert rows["value"].to_pylist() == [None, back or value]


@pytest.mark.parametrize("crs", [None, 4326, 3067, "+proj=laea +lat_0=50 +lon_0=11 +ellps=GRS80"])
def test_a_geodataframe_comes_back(crs):
    shapes = shapely.from_wkt([*WKT, "GEOMETRYCOLLECTION (POINT (1 1))", "POINT EMPTY", None])
    frame = gpd.GeoDataFrame({"key": range(10, 19), "x": 1.5}, geometry=shapes, crs=crs)
    rows = stored(frame.set_index("key")).to_geopandas().sort_values("fid", ignore_index=True)
    assert_geodataframe_equal(rows.drop(columns="fid"), frame, check_like=True)
    assert rows.geometry.has_z.sum() == 1


@pytest.mark.parametrize("interleaved", [True, False])
@pytest.mark.parametrize("wkt", WKT)
def test_native_geoarrow(wkt, interleaved):
    frame = gpd.GeoDataFrame(geometry=shapely.from_wkt([wkt, None, wkt]), crs=3067)
    table = pa.table(frame.to_arrow(geometry_encoding="geoarrow", interleaved=interleaved))
    rows = stored(table.slice(1)).to_geopandas().sort_values("fid")
    assert list(rows.geometry.to_wkb().fillna(b"")) == [b"", shapely.to_wkb(frame.geometry[0])]
    assert rows.crs == frame.crs


def test_a_table_read_from_geoparquet_keeps_its_system(left, tmp_path):
    left.rename_geometry("shape").to_parquet(tmp_path / "left.parquet", index=False)
    table = pq.read_table(tmp_path / "left.parquet")
    bare = pa.schema([(f.name, f.type) for f in table.schema], table.schema.metadata)
    assert strabo.open().load("t", table.cast(bare)).crs == "EPSG:32635"


def test_a_query_can_be_loaded_into_its_own_database(db):
    with pytest.warns(strabo.StraboWarning, match="fid_1"):
        copy = db.load("copy", db["left"].where("n = 3").select())
    assert (len(copy), copy.crs) == (len(db["left"].where("n = 3")), "EPSG:32635")


def test_converting_a_frame(left):
    assert stored(left, to_crs=4326).to_geopandas().total_bounds == pytest.approx(
        left.to_crs(4326).total_bounds
    )


@pytest.mark.parametrize("crs", [4326, 3857])
def test_a_frame_is_cut_where_its_new_map_ends(crs):
    tile = gpd.GeoDataFrame(geometry=[shapely.box(100e3, 2000e3, 300e3, 2200e3)], crs=32601)
    [shape] = stored(tile, to_crs=crs).to_geopandas().to_crs(4326).geometry
    assert len(shape.geoms) == 2
    assert not shape.contains(shapely.Point(78, 19))
    assert shape.area == pytest.approx(3.4, abs=0.1)


@pytest.mark.parametrize(
    ("table", "message"),
    [
        (pa.table({"x": [1]}), "no geometry column"),
        (pa.table({"geometry": [1]}), "convert it to WKB"),
        (pa.table({"wkb": [shapely.Point(0, 0).wkb, b"\1\2"]}), "feature 2"),
        (with_points(pa.array([2**63], pa.uint64())), 'feature 1: column "value".*too large'),
        (with_points([dt.timedelta(1)]), 'column "value".*cannot be stored'),
    ],
)
def test_bad_tables_are_refused_whole(table, message):
    db = strabo.open()
    with pytest.raises(strabo.InvalidInputError, match=message):
        db.load("t", table)
    assert list(db) == []


def test_a_stream_that_fails_half_way_loads_nothing():
    table = with_points([1])

    def batches():
        yield from table.to_batches()
        raise RuntimeError("the tape broke")

    db = strabo.open()
    with pytest.raises(strabo.InvalidInputError, match="the tape broke"):
        db.load("t", pa.RecordBatchReader.from_batches(table.schema, batches()))
    assert "t" not in db


def test_shapes_of_every_kind_come_back_side_by_side():
    empty_parts = ["POLYGON EMPTY", "MULTILINESTRING (EMPTY, (0 0, 1 1))", "MULTIPOINT EMPTY"]
    shapes = shapely.from_wkt([*WKT, "POINT (4 5)", *empty_parts] * 2)
    shapes[10:] = shapely.transform(shapes[10:], lambda xy: xy + 0.1)
    layer = strabo.open().load("t", gpd.GeoDataFrame(geometry=shapes))
    assert list(layer.to_geopandas().geometry.to_wkb()) == list(shapely.to_wkb(shapes))


def test_a_shape_in_many_rows_is_one_object(db, left, right):
    rows = db["left"].join(db["right"], within=6, fetch="all").to_geopandas()
    assert len(rows) > 30_000
    for side, column, given in [("left", "geometry", left), ("right", "right_geometry", right)]:
        expected = given.geometry[rows[f"{side}_fid"]].to_wkb()
        assert list(rows[column].to_wkb()) == list(expected)
        assert len(set(map(id, rows[column].array._data))) == expected.nunique()
        assert rows[column].crs == given.crs


def test_every_geometry_reaches_a_file_with_its_system(db, tmp_path):
    query = db["left"].where("n = 1").join(db["right"], fetch="all")
    assert query.write(tmp_path / "pairs.parquet") == query.count()
    frames = [gpd.read_parquet(tmp_path / "pairs.parquet"), query.to_geopandas()]
    written, direct = (f.sort_values(["left_fid", "right_fid"], ignore_index=True) for f in frames)
    assert_geodataframe_equal(written, direct)
    assert written["right_geometry"].crs == written.crs == 32635
    with pytest.warns(strabo.StraboWarning, match="right_geometry.*WKT"):
        query.write(tmp_path / "pairs.fgb")


def test_heads_and_streams_of_layers_and_queries(db):
    assert list(db["left"].head(3)["fid"]) == [1, 2, 3]
    assert list(db["left"].where("n = 2").head()["n"]) == [2] * 5
    assert list(db["left"].head(0).columns) == ["fid", "n", "name", "geometry"]
    everything = db["left"].join(db["right"], within=1000, fetch="ids")
    assert everything.head(7).shape == (7, 3)
    assert everything.cost.candidates < 1_000_000 < everything.count()
    assert pa.table(db["right"]).num_rows == len(db["right"])


@pytest.mark.parametrize(
    "wkt",
    [
        ["POINT (1 2)", "POINT (3 4)"],
        ["POINT (1 2)", "POINT EMPTY"],
        ["LINESTRING (0 0, 1 1)", "LINESTRING (2 2, 3 4, 5 7)"],
        ["LINESTRING (0 0, 1 1)", "LINESTRING Z (2 2 1, 3 4 1)"],
        ["POLYGON ((0 0, 1 0, 1 1, 0 0))", "POLYGON ((5 5, 6 5, 6 6, 5 6, 5 5))"],
        ["POLYGON ((0 0, 1 0, 1 1, 0 0))", WKT[2]],
    ],
)
def test_a_long_frame_of_one_type_comes_back(wkt):
    shapes = shapely.from_wkt(wkt).repeat(17_000)
    frame = gpd.GeoDataFrame({"n": range(len(shapes))}, geometry=shapes, crs=3067)
    rows = strabo.open().load("t", frame).to_geopandas()
    assert list(rows["n"]) == list(frame["n"]) == list(rows["fid"] - 1)
    assert shapely.equals_identical(rows.geometry.array, shapes).all()
    assert rows.crs == frame.crs


def test_a_bad_feature_far_into_a_file_is_named_or_skipped(tmp_path):
    count = 30_000
    wkb = shapely.to_wkb(shapely.points(range(count), 0))
    wkb[20_000] = shapely.LineString([(0, 0), (float("inf"), 1)]).wkb
    prices = pa.array([decimal.Decimal(n) / 100 for n in range(count)], pa.decimal128(15, 2))
    table = pa.table({"price": prices, "geometry": wkb})
    pq.write_table(table, tmp_path / "t.parquet")
    db = strabo.open(tmp_path / "db")
    for source in (table, tmp_path / "t.parquet"):
        with pytest.raises(strabo.InvalidInputError, match="feature 20001"):
            db.load("t", source, crs=3067)
    db.close()

    arguments = ["import", tmp_path / "db", tmp_path / "t.parquet", "--skip-bad", "--crs", 3067]
    # The command takes over Ctrl-C, so it needs a process of its own.
    subprocess.run([sys.executable, "-m", "strabo", *map(str, arguments)], check=True)
    with strabo.open(tmp_path / "db") as db:
        rows = db["t"].to_geopandas()
        assert db.check(deep=True).is_sound
    kept = [n for n in range(count) if n != 20_000]
    assert list(rows.geometry.x) == kept
    assert list(rows["price"]) == [n / 100 for n in kept]


def test_a_preview_has_a_table_and_a_map_and_no_markup_of_the_data(db):
    frame = gpd.GeoDataFrame({"<b>": ["<script>"]}, geometry=shapely.from_wkt(WKT[2:3]))
    page = ElementTree.fromstring(db.load("one", frame)._repr_html_())
    assert [cell.text for cell in page.iter("th")] == ["fid", "<b>", "geometry"]
    assert [cell.text for cell in page.iter("td")][:2] == ["1", "<script>"]
    assert page.find(".//{*}svg//{*}path").get("d").count("z") == 2
    many = db["left"].join(db["right"], within=1000)._repr_html_()
    assert "over 50000 rows; the map shows the first" in many
    assert len(many) < 500_000


def test_a_plain_frame_finds_its_points_or_is_told():
    frame = pd.DataFrame({"latitude": [2.0, 95.0], "longitude": [181.0, 1.0], "n": [3, 4]})
    db = strabo.open()
    with pytest.raises(strabo.InvalidInputError, match="skip_bad=True"):
        db.load("t", frame)
    with pytest.warns(strabo.StraboWarning, match="skipped row 2"):
        layer = db.load("t", frame, skip_bad=True, wrap=True)
    assert (layer.to_geopandas().geometry[0].wkt, layer.crs) == ("POINT (-179 2)", "EPSG:4326")
    assert db.load("xy", frame[:1], xy=("n", "latitude")).to_geopandas().geometry[0].x == 3
    assert len(db.load("plain", frame, no_geometry=True)) == 2

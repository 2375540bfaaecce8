"""What pyarrow, GeoPandas and GDAL write is imported with its values intact."""

import datetime as dt
import json
import sqlite3
import uuid
from decimal import Decimal

import geopandas
import openpyxl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
import shapely
from shapely.geometry import shape

POINT = shapely.Point(1, 2)


def features(strabo):
    found = json.loads(strabo.export("geojson").read_text())["features"]
    return sorted(found, key=lambda feature: feature["properties"]["fid"])


def column(strabo, name):
    return [feature["properties"][name] for feature in features(strabo)]


def load_column(strabo, values, **options):
    """Imports plain Parquet with `values` in the column `c`, and returns the warnings."""
    path = strabo.folder / "source.parquet"
    pq.write_table(pa.table({"c": values, "geometry": [POINT.wkb] * len(values)}), path, **options)
    return strabo.load(path)


@pytest.mark.parametrize(
    ("kind", "values", "expected"),
    [
        (pa.uint32(), [2**32 - 1], [2**32 - 1]),
        (pa.uint64(), [5, 2**64 - 1], [5, str(2**64 - 1)]),
        (pa.float16(), [1.5], [1.5]),
        (pa.decimal128(9, 2), [Decimal("-0.05")], [-0.05]),
        (pa.decimal256(50, 1), [Decimal("1" * 40 + ".5")], ["1" * 40 + ".5"]),
        (
            pa.time64("us"),
            [dt.time(10, 0, 0), dt.time(1, 2, 3, 500)],
            ["10:00:00", "01:02:03.0005"],
        ),
        (pa.timestamp("ms", "UTC"), [-1], ["1969-12-31T23:59:59.999Z"]),
        (pa.timestamp("ns"), [1000], ["1970-01-01T00:00:00.000001"]),
        (pa.uuid(), [uuid.UUID(int=1).bytes], [str(uuid.UUID(int=1))]),
        (pa.json_(), ['{"a": 1}', '"text"', "2"], [{"a": 1}, "text", 2]),
        (pa.map_(pa.string(), pa.int8()), [[("a", 1), ("b", None)], []], [{"a": 1, "b": None}, {}]),
        (pa.null(), [None], [None]),
    ],
    ids=str,
)
def test_parquet_types(strabo, kind, values, expected):
    load_column(strabo, pa.array([*values, None], kind))
    assert column(strabo, "c") == [*expected, None]


def test_spark_timestamps_and_lost_nanoseconds(strabo):
    times = pa.array([86_400 * 10**9 + 1001], pa.timestamp("ns"))
    assert "microseconds" in load_column(strabo, times, use_deprecated_int96_timestamps=True)
    assert column(strabo, "c") == ["1970-01-02T00:00:00.000001"]


@pytest.mark.parametrize("version", ["1.0", "2.0"])
@pytest.mark.parametrize("compression", ["none", "snappy", "gzip", "brotli", "lz4", "zstd"])
def test_nested_columns_over_many_pages(strabo, compression, version):
    values = [
        [
            {"ids": [n, None], "name": "a"},
            None,
            {"ids": [], "name": None},
            {"ids": None, "name": ""},
        ][: n % 5]
        if n % 7
        else None
        for n in range(5000)
    ]
    options = {"data_page_size": 256, "write_batch_size": 64, "row_group_size": 4500}
    load_column(strabo, values, compression=compression, data_page_version=version, **options)
    assert column(strabo, "c") == values


@pytest.mark.parametrize("version", ["1.0", "2.0"])
@pytest.mark.parametrize("encoding", ["DELTA_BYTE_ARRAY", "DELTA_LENGTH_BYTE_ARRAY"])
def test_delta_encodings(strabo, encoding, version):
    values = [f"name {n}" if n % 3 else None for n in range(500)]
    options = {"use_dictionary": False, "column_encoding": {"c": encoding}}
    load_column(strabo, values, data_page_version=version, **options)
    assert column(strabo, "c") == values


@pytest.mark.parametrize("encoding", ["WKB", "geoarrow"])
@pytest.mark.parametrize(
    "wkt",
    [
        "POINT Z (1 2 3)",
        "LINESTRING (0 0, 1 1)",
        "POLYGON ((0 0, 9 0, 9 9, 0 0), (5 1, 7 3, 7 1, 5 1))",
        "MULTIPOINT (0 0, 1 1)",
        "MULTILINESTRING Z ((0 0 1, 1 1 2), (2 2 3, 3 3 4))",
        "MULTIPOLYGON (((0 0, 9 0, 9 9, 0 0), (5 1, 7 3, 7 1, 5 1)), ((0 1, 1 2, 0 2, 0 1)))",
    ],
)
def test_geoparquet_encodings_and_covering_boxes(strabo, wkt, encoding):
    shapes = shapely.from_wkt([wkt, None, wkt]).tolist()
    path = strabo.folder / "source.parquet"
    frame = geopandas.GeoDataFrame(geometry=shapes, crs=4326)
    frame.to_parquet(path, geometry_encoding=encoding, write_covering_bbox=True)
    strabo.load(path)
    found = features(strabo)
    assert [each["geometry"] and shape(each["geometry"]) for each in found] == shapes
    assert found[0]["properties"] == {"fid": 1}


@pytest.mark.parametrize("stated", [0, 36, 38])
def test_a_parquet_footer_that_miscounts_its_rows(strabo, stated):
    path = strabo.folder / "source.parquet"
    pq.write_table(pa.table({"geometry": [POINT.wkb] * 37}), path, row_group_size=20)
    # In Thrift, the count is the field before the list of row groups, and is doubled.
    before, _, after = path.read_bytes().rpartition(bytes([0x16, 2 * 37, 0x19]))
    path.write_bytes(before + bytes([0x16, 2 * stated, 0x19]) + after)
    assert pq.read_metadata(path).num_rows == stated
    assert f"counts {stated} rows" in strabo.load(path)
    assert len(features(strabo)) == 37


def test_parquet_without_geometry_is_refused(strabo):
    pq.write_table(pa.table({"n": [1]}), strabo.folder / "plain.parquet")
    assert "no geometry column" in strabo.load(strabo.folder / "plain.parquet", status=1)


@pytest.mark.parametrize("count", [1, 16, 17, 300])
def test_flatgeobuf_with_an_index(strabo, count):
    points = shapely.points(range(count), range(count))
    frame = geopandas.GeoDataFrame({"n": range(count)}, geometry=points, crs=3857)
    frame.to_file(strabo.folder / "source.fgb")
    strabo.load(strabo.folder / "source.fgb")
    found = {each["properties"]["n"]: each["geometry"]["coordinates"] for each in features(strabo)}
    assert found == {n: [n, n] for n in range(count)}


def test_a_geopackage_keeps_its_own_ids_and_gets_no_side_files(strabo):
    path = strabo.folder / "a?b#c%.gpkg"
    frame = geopandas.GeoDataFrame({"fid": [20, 10]}, geometry=[POINT] * 2, crs=4326)
    frame.to_file(strabo.folder / "source.gpkg")
    (strabo.folder / "source.gpkg").rename(path)
    db = sqlite3.connect(path)
    db.execute("PRAGMA journal_mode = WAL")
    db.close()
    strabo.load(path)
    assert [sorted(each["properties"].values()) for each in features(strabo)] == [[1, 10], [2, 20]]
    assert list(strabo.folder.glob("*.gpkg*")) == [path]


@pytest.mark.parametrize(
    ("columns", "options"),
    [
        ({"longitude": [1.0], "latitude": [2.0]}, []),
        ({"a": [1], "b": [Decimal("2.0")]}, ["--xy", "a,b"]),
        ({"outline": ["POINT (1 2)"]}, []),
        ({"start": [b"x"], "end": [shapely.Point(1, 2).wkb]}, ["--geometry-column", "end"]),
    ],
)
def test_the_geometry_of_plain_parquet(strabo, columns, options):
    pq.write_table(pa.table(columns), strabo.folder / "plain.parquet")
    strabo.load(strabo.folder / "plain.parquet", *options)
    assert features(strabo)[0]["geometry"]["coordinates"] == [1, 2]


def test_a_workbook_from_openpyxl(strabo):
    book = openpyxl.Workbook()
    day, instant = dt.date(2024, 2, 29), dt.datetime.fromisoformat("2024-02-29T08:30:00")
    book.active.append(["name", "Lat", "Lon", "day", "at", "open"])
    book.active.append(["Zürich", 2, 1.5, day, instant, True])
    book.create_sheet("unused")
    book.save(strabo.folder / "sites.xlsx")
    strabo.load(strabo.folder / "sites.xlsx")
    [feature] = features(strabo)
    assert feature["geometry"]["coordinates"] == [1.5, 2]
    assert list(feature["properties"].values())[1:] == [
        *("Zürich", 2, 1.5, "2024-02-29", "2024-02-29T08:30:00", True)
    ]


@pytest.mark.parametrize("extension", ["kml", "gpx"])
def test_xml_from_gdal(strabo, extension):
    path = strabo.folder / f"sites.{extension}"
    sites = geopandas.GeoDataFrame({"name": ["a & b"]}, geometry=[shapely.Point(1, 2)], crs=4326)
    sites.to_file(path, driver=extension.upper())
    strabo.load(path)
    [feature] = features(strabo)
    assert (feature["properties"]["name"], shape(feature["geometry"])) == (
        "a & b",
        sites.geometry[0],
    )

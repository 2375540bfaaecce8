"""GDAL (through pyogrio) and GeoPandas read every export back as it went in."""

import datetime as dt
import json

import geopandas
import pyarrow as pa
import pyarrow.parquet as pq
import pyogrio
import pyproj
import pytest
import shapely

TYPED = ["gpkg", "fgb", "parquet"]
WITH_CRS = [*TYPED, "geojson"]

RING = "(0 0, 0.30000000000000004 0, 1e-9 9, 0 0)"
SHAPES = shapely.from_wkt(
    [
        "POINT (0.1 -0.7)",
        f"LINESTRING {RING}",
        "POLYGON ((0 0, 9 0, 9 9, 0 0), (5 1, 7 3, 7 1, 5 1))",
        "MULTIPOINT (1 2, 3 4)",
        f"MULTILINESTRING ({RING}, {RING})",
        f"MULTIPOLYGON (({RING}), ((5 5, 6 5, 6 6, 5 5)))",
        f"GEOMETRYCOLLECTION (POINT (1 2), POLYGON ({RING}))",
        None,
    ]
).tolist()

ATTRIBUTES = {
    "flag": [True, False, None],
    "big": [2**63 - 2, -(2**53) - 1, None],
    "float": [0.1 + 0.2, 2.0, None],
    'a "quoted"; name': ["Zürich, '東京'\n\"x\"", "", None],
    "day": [dt.date(2024, 2, 29), dt.date(1969, 7, 20), None],
    "instant": [dt.datetime(2024, 3, 1, 12, 0, 0, 250_000, dt.UTC)] * 2 + [None],
}


def load(strabo, shapes, columns=None, crs="EPSG:26985"):
    """Imports a GeoParquet file that pyarrow wrote."""
    described = {
        "encoding": "WKB",
        "geometry_types": [],
        "crs": crs and pyproj.CRS(crs).to_json_dict(),
    }
    geo = {"version": "1.1.0", "primary_column": "geometry", "columns": {"geometry": described}}
    wkb = pa.array(shapely.to_wkb(shapes, flavor="iso"), pa.binary())
    table = pa.table({**(columns or {}), "geometry": wkb}, metadata={"geo": json.dumps(geo)})
    pq.write_table(table, strabo.folder / "source.parquet")
    strabo.load(strabo.folder / "source.parquet")


def frame(path):
    """The export as GeoPandas reads it, in the order of the fids."""
    if path.suffix == ".parquet":
        return geopandas.read_parquet(path).sort_values("fid")
    if path.suffix == ".gpkg":
        return geopandas.read_file(path)
    return geopandas.read_file(path).sort_values("fid")


def arrow(path):
    """The export as Arrow, which unlike pandas keeps 64-bit integers among nulls."""
    if path.suffix == ".parquet":
        return pq.read_table(path).sort_by("fid")
    return pyogrio.read_arrow(path, return_fids=path.suffix == ".gpkg")[1].sort_by("fid")


def wkb(shapes):
    return shapely.to_wkb(list(shapes)).tolist()


@pytest.mark.parametrize("extension", WITH_CRS)
def test_every_geometry_type_keeps_its_bits(strabo, extension):
    load(strabo, SHAPES)
    assert wkb(frame(strabo.export(extension)).geometry) == wkb(SHAPES)


@pytest.mark.parametrize("extension", WITH_CRS)
def test_heights(strabo, extension):
    # pyogrio opens FlatGeobuf with heights only if it has one type of geometry.
    shapes = shapely.force_3d([SHAPES[5], None] if extension == "fgb" else SHAPES, 1 / 3)
    load(strabo, shapes)
    assert wkb(frame(strabo.export(extension)).geometry) == wkb(shapes)


@pytest.mark.parametrize("single", [0, 1, 2])
def test_flatgeobuf_with_heights_makes_single_geometries_multi(strabo, single):
    one, several = shapely.force_3d([SHAPES[single], SHAPES[single + 3]], 5)
    load(strabo, [one, several])
    assert wkb(frame(strabo.export("fgb")).geometry) == wkb([type(several)([one]), several])


@pytest.mark.parametrize("extension", WITH_CRS)
def test_types_and_nulls(strabo, extension):
    load(strabo, SHAPES[:3], ATTRIBUTES)
    table = arrow(strabo.export(extension))
    expected = {"fid": [1, 2, 3], **ATTRIBUTES}
    if extension == "fgb":  # It has one type for dates and times.
        expected["day"] = [day and dt.datetime.combine(day, dt.time()) for day in expected["day"]]
        # GDAL hands the zones to pandas, but not to Arrow.
        assert frame(strabo.export("fgb"))["instant"].iloc[0] == expected.pop("instant")[0]
    for name, values in expected.items():
        found = table[name].to_pylist()
        assert found == values, name
        assert list(map(type, found)) == list(map(type, values)), name


@pytest.mark.parametrize("extension", TYPED)
def test_bytes_and_json(strabo, extension):
    nested = {"list": [1, None], "text": 'a"b'}
    load(strabo, SHAPES[:2], {"bytes": [b"\0\xff", None], "nested": [nested, None]})
    table = arrow(strabo.export(extension))
    assert table["bytes"].to_pylist() == [b"\0\xff", None]
    assert [text and json.loads(text) for text in table["nested"].to_pylist()] == [nested, None]


@pytest.mark.parametrize("extension", WITH_CRS)
@pytest.mark.parametrize("code", [4326, 4269, 3857, 26985, 27700, 32631, 2269, 3035])
def test_crs_with_a_code(strabo, extension, code):
    load(strabo, SHAPES[:1], crs=None)
    strabo.load(strabo.folder / "source.parquet", "--crs", f"EPSG:{code}")
    assert frame(strabo.export(extension)).crs == pyproj.CRS(code)


@pytest.mark.parametrize("extension", WITH_CRS)
def test_crs_without_a_code(strabo, extension):
    custom = "+proj=tmerc +lon_0=12.3 +k=0.9 +x_0=100 +datum=WGS84 +units=m"
    load(strabo, SHAPES[:1], crs=custom)
    converted = frame(strabo.export(extension)).to_crs(custom)
    assert converted.geometry.iloc[0].distance(SHAPES[0]) < 1e-6


@pytest.mark.parametrize("extension", TYPED)
def test_no_crs(strabo, extension):
    load(strabo, SHAPES[:1], crs=None)
    assert frame(strabo.export(extension)).crs is None


def test_csv(strabo):
    load(strabo, SHAPES[1:4], ATTRIBUTES)
    read = pyogrio.read_dataframe(
        strabo.export("csv"), GEOM_POSSIBLE_NAMES="geometry", KEEP_GEOM_COLUMNS="NO"
    ).sort_values("fid")
    assert wkb(read.geometry) == wkb(SHAPES[1:4])
    assert read["big"].tolist() == [str(2**63 - 2), str(-(2**53) - 1), ""]
    assert read['a "quoted"; name'].iloc[0] == ATTRIBUTES['a "quoted"; name'][0]


@pytest.mark.parametrize("extension", WITH_CRS)
def test_no_rows(strabo, extension):
    load(strabo, SHAPES)
    path = strabo.folder / f"none.{extension}"
    strabo.run("select", "t", "--where", "fid < 0", "-o", path)
    read = geopandas.read_parquet if extension == "parquet" else geopandas.read_file
    assert len(read(path)) == 0


@pytest.mark.parametrize("extension", WITH_CRS)
def test_pairs_of_a_join(strabo, extension):
    load(strabo, [SHAPES[1], SHAPES[2], None])
    path = strabo.folder / f"pairs.{extension}"
    strabo.run("join", "t", "t", "--how", "left", "--ids", "-o", path)
    table = pq.read_table(path) if extension == "parquet" else pyogrio.read_arrow(path)[1]
    pairs = zip(table["left_fid"].to_pylist(), table["right_fid"].to_pylist(), strict=True)
    assert set(pairs) == {(1, 1), (1, 2), (2, 1), (2, 2), (3, None)}


def test_geoparquet_boxes_select_rows(strabo):
    load(strabo, SHAPES)
    near = geopandas.read_parquet(strabo.export("parquet"), bbox=(8, 8, 9, 9))
    assert near["fid"].tolist() == [3]


def test_a_geopackage_from_gdal_keeps_its_other_layers(strabo):
    path = strabo.folder / "exported.gpkg"
    theirs = geopandas.GeoDataFrame({"n": [7]}, geometry=SHAPES[:1], crs=4326)
    theirs.to_file(path, layer="theirs")
    theirs.to_file(path, layer="t")
    load(strabo, SHAPES)
    strabo.export("gpkg")
    assert geopandas.read_file(path, layer="theirs", bbox=(0, -1, 1, 0))["n"].tolist() == [7]
    assert len(geopandas.read_file(path, layer="t", bbox=(8, 8, 9, 9))) == 1
    assert wkb(geopandas.read_file(path, layer="t").geometry) == wkb(SHAPES)


@pytest.mark.parametrize("extension", ["gpkg", "fgb", "shp"])
def test_a_window_is_found_by_gdal(strabo, extension):
    points = [shapely.Point(n % 70, n // 70) for n in range(4900)]
    load(strabo, [None, *points])
    path = strabo.export(extension)
    indexed = pyogrio.read_info(path)["capabilities"]["fast_spatial_filter"]
    assert indexed or extension == "shp"
    found = geopandas.read_file(path, bbox=(9.5, 19.5, 12.5, 60.5)).geometry
    assert set(found) == {point for point in points if 10 <= point.x <= 12 and 20 <= point.y <= 60}


def test_gdal_keeps_the_index_of_a_geopackage_true(strabo):
    load(strabo, SHAPES[:1])
    path = strabo.export("gpkg")
    added = geopandas.GeoDataFrame(geometry=[shapely.Point(50, 50)], crs=26985)
    added.to_file(path, layer="t", mode="a")
    assert len(geopandas.read_file(path, bbox=(49, 49, 51, 51))) == 1


@pytest.mark.parametrize("shape", SHAPES[:6])
@pytest.mark.parametrize("height", [None, 1 / 3])
def test_shapefile_geometry(strabo, shape, height):
    shape = shape if height is None else shapely.force_3d(shape, height)
    load(strabo, [shape, None])
    read = frame(strabo.export("shp"))
    assert wkb(shapely.normalize(read.geometry)) == wkb([shape.normalize(), None])
    assert read.crs == pyproj.CRS(26985)


def test_shapefile_attributes(strabo):
    columns = {name: ATTRIBUTES[name] for name in ("flag", "float", "day")}
    columns |= {"int": [2**53 + 1, -7, None], "text": ["Zürich '東京'", "x", None]}
    load(strabo, SHAPES[:1] * 3, columns)
    table = arrow(strabo.export("shp"))
    assert {name: table[name].to_pylist() for name in columns} == columns


@pytest.mark.parametrize("extension", [*WITH_CRS, "json", "csv", "shp"])
def test_a_round_trip_keeps_the_fids(strabo, extension):
    load(strabo, [shapely.Point(-n % 7, n % 5) for n in range(30)], {"n": range(1, 31)}, 4326)
    kept = range(1, 31)
    if extension in WITH_CRS:
        strabo.run("delete", "t", "--where", "n <= 3")
        kept = kept[3:]
    strabo.load(strabo.export(extension))
    table = arrow(strabo.export("parquet"))
    assert table.column_names == ["fid", "n", "geometry"]
    assert table["fid"].to_pylist() == table["n"].to_pylist() == list(kept)


@pytest.mark.parametrize("fids", [[7, 9], [1, 1], [1, 0], [1, None]])
def test_other_numbers_called_fid_stay_an_attribute(strabo, fids):
    load(strabo, SHAPES[:2], {"fid": fids})
    table = arrow(strabo.export("parquet"))
    assert (table["fid"].to_pylist(), table["fid_1"].to_pylist()) == ([1, 2], fids)

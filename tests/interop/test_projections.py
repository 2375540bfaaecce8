"""Every supported projection gives PROJ's positions, both ways, out to the edges of its domain."""

import itertools

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pyproj
import pytest
import shapely

WORLD = (-179.999, -89.9, 179.999, 89.9)

# A system, and the longitudes and latitudes to try. None stands for its area of use.
SYSTEMS = [
    ("+proj=tmerc +lat_0=10 +lon_0=9 +k=0.9996 +x_0=5e5 +y_0=-100", (-31, -89.9, 49, 89.9)),
    ("+proj=utm +zone=60 +south +units=us-ft", (160, -80, 194, 0)),
    ("+proj=lcc +lat_0=39 +lon_0=-96 +lat_1=33 +lat_2=45", (-275.9, -60, 83.9, 89.9)),
    ("+proj=lcc +lat_0=-39 +lat_1=-33 +lat_2=-45 +k_0=1.0002", (-179.9, -89.9, 179.9, 60)),
    ("+proj=lcc +lat_0=45 +lat_1=45 +k_0=0.999 +x_0=10", (-179.9, -60, 179.9, 89.9)),
    ("+proj=aea +lat_0=23 +lat_1=29.5 +lat_2=45.5", (-179.9, -89, 179.9, 89)),
    ("+proj=eqdc +lat_0=40 +lat_1=30 +lat_2=50", WORLD),
    ("+proj=merc +k=0.997 +lon_0=110", (-69.9, -89, 289.9, 89)),
    ("+proj=merc +lat_ts=42", (-179.9, -89, 179.9, 89)),
    ("+proj=stere +lat_0=40 +lon_0=5 +k=0.99", (-120, -30, 130, 89.9)),
    ("+proj=stere +lat_0=90 +k=0.994 +x_0=2e6", (-179.9, -30, 179.9, 89.999)),
    ("+proj=stere +lat_0=-90 +lat_ts=-71 +lon_0=70", (-179.9, -89.999, 179.9, 30)),
    ("+proj=sterea +lat_0=52 +lon_0=5 +k=0.9999", (-80, -20, 90, 89.9)),
    ("+proj=omerc +lat_0=4 +lonc=115 +alpha=53.3 +gamma=53.1 +k=0.9998", (80, -35, 150, 40)),
    ("+proj=omerc +no_uoff +lat_0=57 +lonc=-133 +alpha=323.1 +gamma=323.1", (-170, 20, -95, 85)),
    ("+proj=laea +lat_0=52 +lon_0=10 +x_0=4321000", (-150, -45, 170, 89.9)),
    ("+proj=laea +lat_0=-90", (-179.9, -89.9, 179.9, 80)),
    ("+proj=aeqd +lat_0=40 +lon_0=-100", (-250, -35, 50, 89.9)),
    ("+proj=aeqd +lat_0=90", (-179.9, -80, 179.9, 89.9)),
    ("+proj=cass +lat_0=10 +lon_0=-61", (-65, -70, -57, 70)),
    ("+proj=poly +lat_0=5 +lon_0=-54", (-84, -60, -24, 60)),
    ("+proj=cea +lat_ts=30", (-179.9, -89, 179.9, 89)),
    ("+proj=eqc +lat_ts=30", WORLD),
    ("+proj=eqearth +lon_0=150", (-29.9, -89, 329.9, 89)),
    ("+proj=moll +x_0=5", WORLD),
    ("+proj=robin", (-179.9, -89, 179.9, 89)),
    ("+proj=sinu +lon_0=20", (-159.9, -89.9, 199.9, 89.9)),
    *[(f"EPSG:{code}", None) for code in (2053, 2056, 2065, 3857, 5514, 6201, 27572)],
    *[(f"ESRI:{code}", None) for code in (54017, 54034, 102003, 102004, 102018, 102067)],
]


def converted(strabo, points, source, target):
    path = strabo.folder / "points.parquet"
    pq.write_table(pa.table({"x": points[:, 0], "y": points[:, 1]}), path)
    strabo.load(path, "--crs", source, "--to-crs", target)
    table = pq.read_table(strabo.export("parquet")).sort_by("fid")
    return shapely.get_coordinates(shapely.from_wkb(table["geometry"].to_pylist()))


@pytest.mark.parametrize(("system", "area"), SYSTEMS)
def test_positions(strabo, system, area):
    if system.startswith("+"):
        system += " +datum=WGS84"
    crs = pyproj.CRS(system)
    globe = crs.geodetic_crs
    west, south, east, north = area or np.add(crs.area_of_use.bounds, (0.1, 1, -0.1, -1))
    grid = itertools.product(np.linspace(west, east, 7), np.linspace(south, north, 7))
    degrees = np.array([((x + 180) % 360 - 180, y) for x, y in grid])
    degrees[:, 0] -= globe.prime_meridian.longitude * (0.9 if system == "EPSG:27572" else 1)
    unit = np.degrees(globe.axis_info[0].unit_conversion_factor)
    angles = degrees / unit
    plane = np.column_stack(
        pyproj.Transformer.from_crs(globe, crs, always_xy=True).transform(*angles.T)
    )
    # PROJ's Robinson works in single precision, and its inverse stops short.
    metres = 2 if "robin" in system else 0.005

    for spelling in (system, crs.to_wkt()):
        assert np.abs(converted(strabo, angles, globe.to_wkt(), spelling) - plane).max() < metres
    found = converted(strabo, plane, system, globe.to_wkt()) * unit
    misses = crs.get_geod().inv(*degrees.T, *found.T)[2]
    assert misses.max() < 10 * metres


@pytest.mark.parametrize("code", [2056, 2154, 2263, 3031, 3035, 3375, 5514, 27700, 28992, 32760])
@pytest.mark.parametrize("dialect", ["WKT1_GDAL", "WKT1_ESRI", "WKT2_2019"])
def test_every_dialect_keeps_its_code(strabo, code, dialect):
    path = strabo.folder / "point.csv"
    path.write_text("x,y\n1000,1000\n")
    assert f"(EPSG:{code})" in strabo.load(path, "--crs", pyproj.CRS(code).to_wkt(dialect))

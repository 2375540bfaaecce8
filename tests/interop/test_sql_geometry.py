"""Holds the geometry functions of SQL to Shapely, and those on the ellipsoid to pyproj.

Each runs on the sample, and on the real layers of ../shared where that is present.
"""

import csv
import io
import math
import operator
import os
import subprocess
from functools import cache
from pathlib import Path

import pyproj
import pytest
import shapely
import shapely.affinity
import shapely.ops

ROOT = Path(__file__).parents[2]
SAMPLE = ROOT / "examples" / "data"
SHARED = ROOT.parent / "shared" / "data"
SOURCES = {
    "sample_buildings": SAMPLE / "buildings.geojson",
    "sample_parks": SAMPLE / "parks.geojson",
    "sample_roads": SAMPLE / "roads.geojson",
    "blocks": SHARED / "dc" / "blocks.shp",
    "blocks_m": SHARED / "dc" / "metres" / "blocks.shp",
    "counties": SHARED / "us" / "counties.geojson",
    "floods": SHARED / "dc" / "floods.geojson",
    "hydrants": SHARED / "dc" / "hydrants.geojson",
    "parks": SHARED / "dc" / "parks.geojson",
    "rails": SHARED / "dc" / "rails.shp",
    "roads": SHARED / "dc" / "roads.shp",
    "tracts": SHARED / "dc" / "tracts.shp",
    "water_m": SHARED / "dc" / "metres" / "water.shp",
}
AREAS = ["sample_parks", "parks", "counties", "blocks_m"]
LINES = ["sample_roads", "roads", "water_m"]
POINTS = ["hydrants"]
PAIRS = [
    ("sample_roads", "sample_parks"),
    ("sample_parks", "sample_parks"),
    ("sample_roads", "sample_roads"),
    ("roads", "tracts"),
    ("roads", "rails"),
    ("parks", "tracts"),
    ("floods", "parks"),
    ("hydrants", "tracts"),
    ("blocks_m", "blocks_m"),
    ("counties", "counties"),
]
# About so many features of a layer are tried, evenly spread.
TRIED = int(os.environ.get("STRABO_TRIED", "120"))
EARTH = pyproj.Geod(ellps="WGS84")

csv.field_size_limit(2**31 - 1)


class Database:
    """Imports each layer when it is first asked for."""

    def __init__(self, path):
        self.path = path
        self.layer = cache(self.load)

    def run(self, command, *arguments):
        line = [os.environ["STRABO"], command, self.path, *arguments]
        done = subprocess.run(line, capture_output=True, text=True, timeout=300, check=False)
        assert done.returncode == 0, done.stderr
        return done.stdout

    def rows(self, query):
        return list(csv.reader(io.StringIO(self.run("sql", query, "--format", "csv"))))[1:]

    def load(self, name):
        if not SOURCES[name].exists():
            pytest.skip("there is no ../shared")
        self.run("import", SOURCES[name], "--layer", name)
        rows = self.rows(f"select fid, geometry from {name} where geometry is not null")
        return {fid: shapely.from_wkt(text) for fid, text in rows}

    def step(self, name):
        return max(1, len(self.layer(name)) // TRIED)

    def each(self, name, expression):
        """Features' geometries, called g, each with the text of the expression's value."""
        source = f"select fid, geometry as g from {name} where fid % {self.step(name)} = 0"
        rows = self.rows(f"select fid, {expression} from ({source}) t where g is not null")
        assert rows
        return [(self.layer(name)[fid], value) for fid, value in rows]

    def pairs(self, names, expression):
        """The same for valid geometries a and b whose boxes meet."""
        left, right = map(self.layer, names)
        # Systems that differ only in their datum's name are taken for one.
        source = (
            "select l.fid as i, r.fid as j, l.g as a, r.g as b from"
            f" (select fid, st_setsrid(geometry, 0) as g from {names[0]}"
            f"  where fid % {self.step(names[0])} = 0) l"
            f" join (select fid, st_setsrid(geometry, 0) as g from {names[1]}) r on l.g && r.g"
        )
        rows = self.rows(f"select i, j, {expression} from ({source}) t")
        found = [(left[i], right[j], value) for i, j, value in rows]
        assert found
        return [(a, b, value) for a, b, value in found if a.is_valid and b.is_valid]

    def groups(self, name, size, aggregate):
        """Runs of so many features, each with the text of the aggregate of their geometries."""
        members = {}
        for fid, geometry in self.layer(name).items():
            members.setdefault(int(fid) // size, []).append(geometry)
        source = f"select fid / {size} as run, geometry as g from {name}"
        rows = self.rows(f"select run, {aggregate} from ({source}) t group by 1")
        assert rows
        return [(members[int(run)], value) for run, value in rows]


@pytest.fixture(scope="module")
def db(tmp_path_factory):
    return Database(tmp_path_factory.mktemp("geometry") / "test.strabo")


def rounding(geometry):
    """A few units in the last place of its coordinates."""
    return 8 * math.ulp(max(map(abs, geometry.bounds)))


def assert_same(text, expected, source):
    """The same number or text; or the same type and vertices, in any order of parts and rings."""
    if expected is None:
        assert text == "", source
    elif isinstance(expected, str):
        assert text == expected, source
    elif not isinstance(expected, shapely.Geometry):
        assert float(text) == pytest.approx(expected, rel=1e-9, abs=1e-18), source
    else:
        found, expected = shapely.from_wkt(text).normalize(), expected.normalize()
        assert found.equals_exact(expected, 1e3 * rounding(source)), (found, expected, source)


def assert_same_points(text, expected, source):
    """Valid, and as much area, line and point as is expected, to a billionth or to rounding."""
    found = shapely.from_wkt(text)
    assert found.is_valid, (shapely.is_valid_reason(found), source)
    assert found.is_empty == expected.is_empty, (found, expected, source)
    if not found.is_empty:
        error = rounding(expected)
        assert found.area == pytest.approx(expected.area, rel=1e-9, abs=error * expected.length)
        assert found.length == pytest.approx(expected.length, rel=1e-9, abs=100 * error), source
        assert found.bounds == pytest.approx(expected.bounds, rel=0, abs=100 * error), source
        assert lone_points(found) == lone_points(expected), (found, expected)


def lone_points(geometry):
    return sum(part.geom_type == "Point" for part in shapely.get_parts(geometry))


def scale(name):
    """Some tens of metres in the layer's unit, or for counties some kilometres."""
    return 0.05 if name == "counties" else 25 if name.endswith("_m") else 0.0003


def single(function, kind):
    return lambda g: function(g) if g.geom_type == kind else None


def geodesic_area(geometry):
    def ring_area(ring):
        return abs(EARTH.polygon_area_perimeter(*ring.xy)[0])

    polygons = shapely.get_parts(geometry)
    return sum(ring_area(p.exterior) - sum(map(ring_area, p.interiors)) for p in polygons)


def geodesic_length(geometry):
    return sum(EARTH.line_length(*line.xy) for line in shapely.get_parts(geometry))


def boundary(geometry):
    """PostGIS gives one ring as a line, even of a multipolygon."""
    rings = shapely.get_parts(geometry.boundary)
    return rings[0] if len(rings) == 1 else geometry.boundary


OF_ANY = {
    "st_area(g)": shapely.area,
    "st_length(g) + st_perimeter(g)": shapely.length,
    "st_npoints(g)": shapely.get_num_coordinates,
    "st_numgeometries(g)": shapely.get_num_geometries,
    "st_dimension(g)": shapely.get_dimensions,
    "st_geometryn(g, 2)": lambda g: shapely.get_geometry(g, 1),
    "st_centroid(g)": shapely.centroid,
    "st_convexhull(g)": shapely.convex_hull,
    "st_force2d(g)": shapely.force_2d,
    "st_translate(g, 0.5, -2)": lambda g: shapely.affinity.translate(g, 0.5, -2),
    "st_startpoint(st_reverse(g))": lambda g: shapely.Point(
        shapely.get_coordinates(g.reverse())[0]
    ),
    "st_expand(g, 1)": lambda g: shapely.box(*map(operator.add, g.bounds, [-1, -1, 1, 1])),
    "st_astext(g)": lambda g: g,
}
OF_AREAS = {
    "st_pointonsurface(g)": shapely.point_on_surface,
    "st_envelope(g)": shapely.envelope,
    "st_boundary(g)": boundary,
    "st_exteriorring(g)": single(lambda g: shapely.LineString(g.exterior), "Polygon"),
    "st_numinteriorrings(g)": single(shapely.get_num_interior_rings, "Polygon"),
    "st_makepolygon(st_exteriorring(g))": single(lambda g: shapely.Polygon(g.exterior), "Polygon"),
    "st_multi(g)": lambda g: shapely.multipolygons(shapely.get_parts(g)),
    "st_collectionextract(st_multi(g), 3)": lambda g: shapely.multipolygons(shapely.get_parts(g)),
}
OF_LINES = {
    "st_boundary(g)": shapely.boundary,
    "st_linemerge(g)": shapely.line_merge,
    "st_pointn(g, 2)": single(lambda g: shapely.get_point(g, 1), "LineString"),
    "st_endpoint(g)": single(lambda g: shapely.get_point(g, -1), "LineString"),
    "st_lineinterpolatepoint(st_geometryn(g, 1), 0.3)": lambda g: first(g).interpolate(
        0.3, normalized=True
    ),
    "st_linesubstring(st_geometryn(g, 1), 0.2, 0.7)": lambda g: shapely.ops.substring(
        first(g), 0.2, 0.7, normalized=True
    ),
    "st_linelocatepoint(st_geometryn(g, 1), st_centroid(g))": lambda g: first(g).project(
        g.centroid, normalized=True
    ),
}
OF_POINTS = {
    "st_x(g)": shapely.get_x,
    "st_y(g)": shapely.get_y,
    "st_azimuth(g, st_point(-77, 38.9))": lambda g: math.atan2(-77 - g.x, 38.9 - g.y) % math.tau,
}


def first(geometry):
    return shapely.get_geometry(geometry, 0)


@pytest.mark.parametrize(
    ("name", "expression", "reference"),
    [
        pytest.param(name, expression, reference, id=f"{name}-{expression}")
        for names, functions in [
            (AREAS, OF_ANY | OF_AREAS),
            (LINES, OF_ANY | OF_LINES),
            (POINTS, OF_ANY | OF_POINTS),
        ]
        for name in names
        for expression, reference in functions.items()
    ],
)
def test_functions_of_one_geometry(db, name, expression, reference):
    for geometry, text in db.each(name, expression):
        assert_same(text, reference(geometry), geometry)


@pytest.mark.parametrize("name", LINES + POINTS)
def test_point_on_a_line(db, name):
    for geometry, text in db.each(name, "st_pointonsurface(g)"):
        found = shapely.from_wkt(text)
        assert found.intersects(geometry)
        # Both ends of one segment are as near to its middle, and rounding picks.
        expected = geometry.point_on_surface().distance(geometry.centroid)
        assert found.distance(geometry.centroid) == pytest.approx(expected, abs=rounding(found))


@pytest.mark.parametrize("name", LINES)
def test_simplify_and_snap(db, name):
    size = scale(name)
    for line, text in db.each(name, f"st_simplify(g, {size})"):
        if line.geom_type == "LineString" and not line.is_closed:
            assert_same(text, line.simplify(size, preserve_topology=False), line)
    for line, text in db.each(name, f"st_snaptogrid(g, {size / 1000})"):
        moved = shapely.transform(line, lambda xy: (xy / (size / 1000)).round() * (size / 1000))
        assert_same(text, shapely.remove_repeated_points(moved), line)


@pytest.mark.parametrize("name", AREAS + LINES)
def test_simplify_preserve_topology(db, name):
    size = scale(name)
    rows = [r for r in db.each(name, f"st_simplifypreservetopology(g, {size})") if r[0].is_valid]
    agreeing = 0
    for geometry, text in rows:
        found = shapely.from_wkt(text)
        assert found.is_valid, geometry
        assert shapely.hausdorff_distance(found, geometry) <= 2 * size
        agreeing += found.equals(geometry.simplify(size))
    # Where rings are in each other's way, the answer depends on which is simplified first.
    assert agreeing >= 0.9 * len(rows)


@pytest.mark.parametrize("name", AREAS + LINES + POINTS)
@pytest.mark.parametrize(
    ("sign", "style", "options"),
    [
        (1, "", {}),
        (-1, "", {}),
        (1, "quad_segs=2 endcap=square", {"quad_segs": 2, "cap_style": "square"}),
        (0.1, "endcap=flat join=mitre", {"cap_style": "flat", "join_style": "mitre"}),
        (0.1, "join=bevel", {"join_style": "bevel"}),
    ],
)
def test_buffer(db, name, sign, style, options):
    width = sign * scale(name)
    for geometry, text in db.each(name, f"st_buffer(g, {width}, '{style}')"):
        found = shapely.from_wkt(text)
        assert found.is_valid, geometry
        if geometry.is_valid:
            expected = geometry.buffer(width, **{"quad_segs": 8} | options)
            # GEOS first smooths its input, by up to a hundredth of the width.
            allowed = 0.01 * abs(width) * max(expected.length, geometry.length)
            assert found.symmetric_difference(expected).area <= allowed, geometry


@pytest.mark.parametrize("names", PAIRS, ids="-".join)
@pytest.mark.parametrize(
    ("function", "reference"),
    [
        ("st_intersection", shapely.intersection),
        ("st_union", shapely.union),
        ("st_difference", shapely.difference),
        ("st_symdifference", shapely.symmetric_difference),
    ],
)
def test_overlay(db, names, function, reference):
    for a, b, text in db.pairs(names, f"{function}(a, b)"):
        assert_same_points(text, reference(a, b), (a, b))


@pytest.mark.parametrize("names", PAIRS, ids="-".join)
def test_relate_and_closest_point(db, names):
    for a, b, text in db.pairs(names, "st_relate(a, b)"):
        assert text == a.relate(b), (a, b)
    for a, b, text in db.pairs(names, "st_closestpoint(a, b)"):
        point = shapely.from_wkt(text)
        assert point.distance(a) <= rounding(a)
        assert point.distance(b) == pytest.approx(a.distance(b), rel=0, abs=rounding(a))


@pytest.mark.parametrize("name", [*AREAS, "sample_buildings", "floods", "sample_roads", "water_m"])
def test_union_of_many(db, name):
    for members, text in db.groups(name, 700, "st_union(g)"):
        mended = shapely.make_valid(members, method="structure", keep_collapsed=False)
        assert_same_points(text, shapely.union_all(mended), name)


@pytest.mark.parametrize("name", ["sample_parks", "parks", "floods", "counties"])
def test_validity(db, name):
    for members, text in db.groups(name, 1, "max(st_isvalidreason(g))"):
        expected = shapely.is_valid_reason(members[0])
        assert (text == "Valid Geometry") == (expected == "Valid Geometry"), (text, expected)
    for members, text in db.groups(name, 1, "st_union(st_makevalid(g))"):
        assert_same_points(text, shapely.make_valid(members[0]), members[0])


@pytest.mark.parametrize(
    ("name", "expression", "reference"),
    [
        ("sample_parks", "st_area(g::geography)", geodesic_area),
        ("counties", "st_area(g::geography)", geodesic_area),
        ("counties", "st_perimeter(g::geography)", lambda g: geodesic_length(g.boundary)),
        ("sample_roads", "st_length(g::geography)", geodesic_length),
        ("roads", "st_length(g::geography)", geodesic_length),
    ],
)
def test_measures_on_the_ellipsoid(db, name, expression, reference):
    for geometry, text in db.each(name, expression):
        assert float(text) == pytest.approx(reference(geometry), rel=1e-7)


@pytest.mark.parametrize("name", ["sample_roads", "rails", "tracts", "hydrants"])
def test_buffer_on_the_ellipsoid(db, name):
    for geometry, text in db.each(name, "st_buffer(g::geography, 250)"):
        centre = geometry.centroid
        local = pyproj.Proj(proj="tmerc", lon_0=centre.x, lat_0=centre.y, ellps="WGS84")
        found = shapely.transform(shapely.from_wkt(text), local, interleaved=False)
        expected = shapely.transform(geometry, local, interleaved=False).buffer(250, quad_segs=8)
        assert found.symmetric_difference(expected).area <= 0.005 * expected.area

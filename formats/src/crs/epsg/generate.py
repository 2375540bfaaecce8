"""Write the tables in this folder from the EPSG and ESRI datasets that pyproj ships."""

import collections
import math
import pathlib
import re
import sqlite3
from collections.abc import Iterable, Iterator, Sequence

import pyproj
from pyproj._crs import CoordinateOperation, Datum

DB = sqlite3.connect(pathlib.Path(pyproj.datadir.get_data_dir()) / "proj.db")
Row = Sequence[object]

# EPSG's methods for a shift between geocentric frames, with the sign of their rotations.
HELMERT_METHODS = {9603: 1, 9606: 1, 9607: -1, 9636: -1, 1063: 1}


def write(name: str, header: str, rows: Iterable[Row]) -> None:
    lines = ["\t".join(map(cell, row)).rstrip("\t") for row in rows]
    text = "\n".join([header.replace(" ", "\t"), *lines]) + "\n"
    pathlib.Path(__file__).with_name(name).write_text(text, encoding="utf-8")


def cell(value: object) -> str:
    if isinstance(value, list):
        return "|".join(map(cell, value))
    return f"{value + 0:.15g}" if isinstance(value, float) else str(value)


def codes(table: str, condition: str = "1") -> list[int]:
    query = f"SELECT code FROM {table} WHERE auth_name = 'EPSG' AND {condition}"
    return sorted(int(code) for (code,) in DB.execute(query))


def aliases(table: str, code: int, source: str = "%") -> list[str]:
    query = (
        "SELECT alt_name FROM alias_name"
        " WHERE table_name = ? AND auth_name = 'EPSG' AND code = ? AND source LIKE ?"
    )
    return sorted({name for (name,) in DB.execute(query, (table, code, source))})


def datum_of(crs: int) -> int:
    query = "SELECT datum_code FROM geodetic_crs WHERE auth_name = 'EPSG' AND code = ?"
    return int(DB.execute(query, (crs,)).fetchone()[0])


def datums() -> Iterator[Row]:
    used = {datum_of(crs): crs for crs in codes("geodetic_crs", "type LIKE 'geographic%'")}
    by_name = {Datum.from_epsg(code).name: code for code in used}
    for code, crs in sorted(used.items()):
        system, name = pyproj.CRS(crs), Datum.from_epsg(code).name
        figure, meridian = system.ellipsoid, system.prime_meridian
        assert figure and meridian
        east = math.degrees(float(meridian.longitude) * float(meridian.unit_conversion_factor))
        frame = by_name.get(name.removesuffix(f" ({meridian.name})"), code)
        shape = (figure.name, figure.semi_major_metre, figure.inverse_flattening)
        others = aliases("geodetic_datum", code)
        yield code, name.removesuffix(" ensemble"), *shape, meridian.name, east, frame, others


def axes(system: pyproj.CRS) -> list[str]:
    def describe(axis: dict[str, object]) -> str:
        meridian = re.findall(r"-?[\d.]+", str(axis.get("meridian", "")))
        return " ".join([str(axis["direction"]), *meridian[:1]])

    return [describe(axis) for axis in system.to_json_dict()["coordinate_system"]["axis"][:2]]


def geographic() -> Iterator[Row]:
    for code in codes("geodetic_crs", "type LIKE 'geographic%'"):
        system = pyproj.CRS(code)
        degrees = math.degrees(system.axis_info[0].unit_conversion_factor)
        usable = not system.is_deprecated and len(system.axis_info) == 2
        yield code, system.name, datum_of(code), round(degrees, 12), axes(system), int(usable)


def values(operation: CoordinateOperation) -> list[float]:
    """The parameters in degrees, metres and plain ratios."""
    return [
        (math.degrees if param.unit_category == "angular" else float)(
            float(param.value) * param.unit_conversion_factor
        )
        for param in operation.params
    ]


def projected(methods: dict[tuple[str, ...], int]) -> list[Row]:
    rows = []
    query = "SELECT geodetic_crs_code FROM projected_crs WHERE auth_name = 'EPSG' AND code = ?"
    for code in codes("projected_crs"):
        system = pyproj.CRS(code)
        conversion = system.coordinate_operation
        assert conversion
        names = (conversion.method_name, *(param.name for param in conversion.params))
        method = methods.setdefault(names, len(methods) + 1)
        base = DB.execute(query, (code,)).fetchone()[0]
        metres = system.axis_info[0].unit_conversion_factor
        definition = (base, metres, method, cell(values(conversion)))
        rows.append((code, system.name, definition, axes(system), int(not system.is_deprecated)))
    # Only where several codes share a definition does it take ESRI's name to tell them apart.
    shared = collections.Counter(row[2] for row in rows if row[4])
    return [
        (
            code,
            name,
            *definition[:2],
            order,
            current,
            *definition[2:],
            aliases("projected_crs", code, "ESRI") if shared[definition] > 1 else [],
        )
        for code, name, definition, order, current in rows
    ]


def with_heights() -> Iterator[Row]:
    query = "SELECT code, horiz_crs_code FROM compound_crs WHERE auth_name = 'EPSG'"
    yield from DB.execute(query)
    for code in codes("geodetic_crs", "type = 'geographic 3D'"):
        flat = codes(
            "geodetic_crs",
            f"type = 'geographic 2D' AND NOT deprecated AND datum_code = {datum_of(code)}",
        )
        yield from ((code, horizontal) for horizontal in flat[:1])


def helmert(operation: CoordinateOperation) -> list[float]:
    """Metres, arc-seconds of position-vector rotation about the centre, and parts per million."""
    si = [float(param.value) * param.unit_conversion_factor for param in operation.params] + [
        0.0
    ] * 7
    rx, ry, rz = (HELMERT_METHODS[int(operation.method_code)] * angle for angle in si[3:6])
    x, y, z = si[7:10]
    turned = (x - rz * y + ry * z, rz * x + y - rx * z, -ry * x + rx * y + z)
    shift = [t + p - (1 + si[6]) * q for t, p, q in zip(si[:3], si[7:10], turned, strict=True)]
    seconds = [math.degrees(angle) * 3600 for angle in (rx, ry, rz)]
    return [round(value, 9) for value in (*shift, *seconds, si[6] * 1e6)]


def shifts() -> Iterator[Row]:
    flat = set(codes("geodetic_crs", "type = 'geographic 2D'"))
    replaced = (
        "code NOT IN (SELECT superseded_code FROM supersession WHERE same_source_target_crs"
        " AND superseded_auth_name = 'EPSG' AND replacement_table_name = 'helmert_transformation')"
    )
    for table in ("helmert_transformation", "grid_transformation"):
        for code in codes(table, f"NOT deprecated AND accuracy IS NOT NULL AND {replaced}"):
            query = f"SELECT source_crs_code, target_crs_code FROM {table}"
            ends = DB.execute(f"{query} WHERE auth_name = 'EPSG' AND code = ?", (code,)).fetchone()
            if not flat.issuperset(map(int, ends)):
                continue
            operation = CoordinateOperation.from_epsg(code)
            by_grid = table == "grid_transformation"
            if operation.area_of_use and (by_grid or int(operation.method_code) in HELMERT_METHODS):
                area = list(operation.area_of_use.bounds)
                parameters = [] if by_grid else helmert(operation)
                yield *map(datum_of, ends), operation.name, operation.accuracy, area, parameters


def numbering(shift: Row) -> list[str]:
    """Sorts "(9)" before "(10)": EPSG numbers the shifts between two datums as it adds them."""
    return [part.zfill(4) for part in re.split(r"(\d+)", str(shift[2]))]


def esri(forms: dict[str, int]) -> Iterator[Row]:
    """ESRI's own systems and their bases, each as a form of WKT and the values that fill it."""
    # Every name and number, except the names of methods and parameters.
    value = re.compile(r'(?:(?<=GCS\[")|(?<=JCS\[")|(?<=UM\[")|(?<=ID\["))[^"]*|(?<=,)-?[\d.E+-]+')
    query = "SELECT code, geodetic_crs_auth_name, geodetic_crs_code FROM projected_crs"
    planes = DB.execute(f"{query} WHERE auth_name = 'ESRI'").fetchall()
    query = "SELECT auth_name, code FROM geodetic_crs WHERE type = 'geographic 2D'"
    globes = {
        *DB.execute(f"{query} AND auth_name = 'ESRI'"),
        *(row[1:] for row in planes if row[2]),
    }

    def row(code: int, base: object, wkt: str) -> Row:
        form = forms.setdefault(value.sub("{}", wkt), len(forms) + 1)
        return code, base, form, [text.removesuffix(".0") for text in value.findall(wkt)]

    texts = {}
    for authority, code in sorted(globes, key=lambda globe: int(globe[1])):
        texts[code] = pyproj.CRS(f"{authority}:{code}").to_wkt("WKT1_ESRI")
        yield row(code, "", texts[code])
    for code, _, base in sorted(planes, key=lambda plane: int(plane[0])):
        if int(code) > 32767:
            wkt = pyproj.CRS(f"ESRI:{code}").to_wkt("WKT1_ESRI")
            if base and texts[base] in wkt:
                yield row(code, base, wkt.replace(texts[base], "{base}"))
            else:
                yield row(code, "", wkt)


def main() -> None:
    methods: dict[tuple[str, ...], int] = {}
    write("datums.tsv", "code name ellipsoid a rf meridian east frame aliases", datums())
    write("geographic.tsv", "code name datum degrees axes current", geographic())
    header = "code name base metres axes current method parameters aliases"
    write("projected.tsv", header, projected(methods))
    rows = [(number, names[0], list(names[1:])) for names, number in methods.items()]
    write("methods.tsv", "number name parameters", rows)
    write("heights.tsv", "code horizontal", sorted(with_heights(), key=str))
    write("shifts.tsv", "from to name accuracy area helmert", sorted(shifts(), key=numbering))
    forms: dict[str, int] = {}
    write("esri.tsv", "code base form values", esri(forms))
    write("esri_forms.tsv", "number form", [(number, form) for form, number in forms.items()])


if __name__ == "__main__":
    main()

"""Edits, errors, warnings and the command."""

import datetime as dt
import pickle
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import shapely

import strabo


def test_edits_are_seen_after_the_commit(db):
    layer = db["left"]
    with db.edit() as edit:
        fid = edit.insert("left", shapely.Point(1, 2), {"n": 77})
        edit.update("left", 2, "POINT (3 4)", {"n": 77, "name": "moved"})
        assert (edit.delete("left", 3), edit.delete("left", 3)) == (True, False)
        deleted = edit.delete_where("left", "n = 5")
        edit.drop_layer("right")
        assert (len(layer), list(db)) == (1500, ["left", "right"])
    assert (fid, len(layer), list(db)) == (1501, 1500 - deleted, ["left"])
    rows = layer.where("n = 77").select().to_geopandas().sort_values("fid")
    assert list(rows.geometry.to_wkt()) == ["POINT (3 4)", "POINT (1 2)"]
    db.compact()
    assert db.check(deep=True).is_sound


def test_an_exception_rolls_back(db):
    with pytest.raises(ZeroDivisionError), db.edit() as edit:
        edit.delete_where("left", "n >= 0")
        _ = 1 / 0
    assert len(db["left"]) == 1500
    with pytest.raises(strabo.InvalidInputError, match="has ended"):
        edit.delete("left", 1)


def test_values_of_every_type():
    zone = dt.timezone(dt.timedelta(hours=2))
    same = {"flag": True, "int": 2**62, "float": 1.0, "text": "1", "bytes": b"1"}
    same |= {"day": dt.date(2024, 3, 1), "time": dt.datetime(2024, 3, 1, 12, tzinfo=zone)}
    other = {"json": {"a": [1]}, "numpy": np.int32(4), "nan": np.nan, "nat": pd.NaT}
    other |= {"nanos": np.datetime64("2024-03-01", "ns")}
    db = strabo.open()
    with db.edit() as edit:
        edit.create_layer("t", crs=3067)
        with pytest.raises(strabo.InvalidInputError, match="too large"):
            edit.insert("t", None, {"int": 2**63})
        with pytest.raises(TypeError, match="'set'"):
            edit.insert("t", None, {"set": set()})
        edit.insert("t", None, same | other)
    back = {"json": '{"a": [1]}', "numpy": 4, "nan": None, "nat": None}
    back |= {"nanos": dt.datetime(2024, 3, 1)}
    assert db["t"].select(fetch="attributes").to_arrow().to_pylist() == [{"fid": 1} | same | back]
    assert list(db["t"].columns.values())[:5] == ["bool", "int", "float", "text", "blob"]
    assert (db["t"].crs, db["t"].bounds) == ("EPSG:3067", None)


@pytest.mark.parametrize(
    ("act", "kind", "message"),
    [
        (lambda db: db["lefts"], KeyError, "left"),
        (lambda db: db["left"].where("nam = 1"), strabo.NotFoundError, "name"),
        (lambda db: db["left"].where("n ="), ValueError, "left"),
        (lambda db: db["left"].join("right"), TypeError, "layer"),
        (lambda db: db["left"].join(db["right"], predicate="near"), ValueError, "intersects"),
        (lambda db: db["left"].join(db["right"], how="outer"), ValueError, '"anti"'),
        (lambda db: db["left"].join(db["right"], within=-1), ValueError, "below 0"),
        (lambda db: db["left"].join(db["right"], nearest=-1), ValueError, "1 or more"),
        (lambda db: db["left"].route(None, 1), TypeError, "id of a node"),
        (lambda db: db["left"].select(fetch="ids").to_geopandas(), ValueError, "no geometry"),
        (lambda db: db["left"].select("POINT (").count(), strabo.InvalidInputError, "WKT"),
        (lambda db: db.load("left", db["right"].select()), ValueError, 'mode="append"'),
        (lambda db: db.load("t", "missing.shp"), FileNotFoundError, "missing.shp"),
        (lambda db: db.load("t", [1]), TypeError, "GeoDataFrame"),
    ],
)
def test_errors(db, act, kind, message):
    with pytest.raises(kind, match=message):
        act(db)


def test_closing_frees_the_file_whatever_objects_remain(db, tmp_path):
    path, layer = tmp_path / "test.strabo", db["left"]
    query = layer.select()
    table = query.to_arrow()
    with pytest.raises(strabo.LockedError):
        strabo.open(path, lock_timeout=0)
    db.close()
    with pytest.raises(strabo.InvalidInputError, match="closed"):
        query.count()
    with strabo.open(path, read_only=True, mmap=True, lock_timeout=0) as again:
        assert len(again["left"]) == table.num_rows
        with pytest.raises(strabo.ReadOnlyError):
            again.edit()


def damaged(path: Path, *offsets: int) -> Path:
    contents = bytearray(path.read_bytes())
    for offset in offsets:
        contents[offset] ^= 0xFF
    copy = path.with_name("damaged.strabo")
    copy.write_bytes(contents)
    return copy


def test_damage_is_reported(db, tmp_path):
    db.close()
    path = tmp_path / "test.strabo"
    with strabo.open(damaged(path, 10 * 4096 + 100), read_only=True) as broken:
        report = broken.check()
        assert not report.is_sound
        assert "page 10" in report.problems[0]
        with pytest.raises(strabo.CorruptError, match="page 10"):
            broken["left"].select().to_arrow()
    with pytest.warns(strabo.StraboWarning, match="header"):
        strabo.open(damaged(path, 4096 + 30), read_only=True).close()


def test_warnings_point_at_the_caller(db, right):
    unknown = db.load("unknown", right.set_crs(None, allow_override=True))
    with pytest.warns(strabo.StraboWarning, match="unknown has no CRS") as caught:
        db["left"].join(unknown).count()
    assert [warning.filename for warning in caught] == [__file__]


def test_the_wheel_has_the_command_and_types(db, tmp_path):
    db.close()
    command = [Path(sys.executable).with_name("strabo"), "select", tmp_path / "test.strabo"]
    assert subprocess.check_output([*command, "left", "--count"], text=True) == "1500\n"
    assert subprocess.run([*command, "nothing"], capture_output=True).returncode == 1
    assert Path(strabo.__file__).with_name("py.typed").exists()


def test_a_layer_of_a_file_can_be_pickled(db, left):
    again = pickle.loads(pickle.dumps(db["left"].where("n = 3").where("fid > 100")))
    assert len(again) == ((left["n"] == 3) & (left.index > 100)).sum()
    assert len(pickle.loads(pickle.dumps(again))) == len(again)
    with pytest.raises(TypeError, match="in memory"):
        pickle.dumps(strabo.open().load("t", left))


def test_sizes_may_have_a_unit():
    strabo.open(page_size="1KiB", buffer_size="24 KiB").close()
    with pytest.raises(strabo.InvalidInputError, match="23 pages of 1024 bytes"):
        strabo.open(page_size="1k", buffer_size="23.5KiB")
    with pytest.raises(strabo.InvalidInputError, match="such as"):
        strabo.open(buffer_size="much")


def test_an_index_on_a_column(db):
    with db.edit() as edit:
        assert edit.create_column_index("left", "name").entries == len(db["left"])
    query = db["left"].where("name = '1-77'").select()
    assert list(query.to_pandas()["fid"]) == [78]
    assert query.cost.method == "column-index"

import datetime

import pytest
import shapely

import strabo


@pytest.fixture
def cafes():
    with strabo.open() as db:
        db.sql("create table cafes (name text, opened date, geometry geometry(geometry, 3067))")
        for name, x in [("Ekberg", 1), ("Regatta", 9)]:
            opened = datetime.date(1850 + x, 2, 3)
            added = db.sql(
                "insert into cafes values (?, ?, ?)", [name, opened, shapely.Point(x, 0)]
            )
            assert added.count() == added.count() == added.cost.rows == 1
        yield db


def test_rows_come_as_arrow_and_geopandas(cafes):
    query = cafes.sql(
        "select name, opened, interval '90 minutes' as stay, st_buffer(geometry, $1) as around"
        " from cafes where name <> $2",
        [2, "'; --"],
    )
    assert query.count() == 2
    row = min(query.to_arrow().to_pylist(), key=lambda row: row["name"])
    assert row["opened"] == datetime.date(1851, 2, 3)
    assert row["stay"] == datetime.timedelta(minutes=90)
    frame = query.to_geopandas()
    assert (frame.geometry.name, frame.crs.to_epsg()) == ("around", 3067)
    assert list(frame.total_bounds) == [-1, -2, 11, 2]


def test_a_query_runs_anew_and_an_edit_only_once(cafes):
    count = cafes.sql("select count(*) as n from cafes")
    both = cafes.sql("insert into cafes select * from cafes; select count(*) as n from cafes")
    for query in (both, both, count):
        assert query.to_arrow().to_pylist() == [{"n": 4}]


def test_a_mistake_is_raised_where_it_is_made(cafes):
    with pytest.raises(strabo.Error, match='"name"'):
        cafes.sql("select nmae from cafes")
    with pytest.raises(TypeError, match="list or a tuple"):
        cafes.sql("select ?", "abc")


def test_a_transaction_sees_its_own_edits(cafes):
    with pytest.raises(KeyError), cafes.edit() as edit:
        assert edit.sql("delete from cafes where name = ?", ["Ekberg"]).count() == 1
        assert edit.sql("select name from cafes").to_arrow().to_pylist() == [{"name": "Regatta"}]
        raise KeyError
    assert cafes.sql("select * from cafes").count() == 2

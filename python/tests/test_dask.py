"""Sharded joins on a cluster of worker processes, against the join in one file."""

import datetime as dt
import os
import signal
import sys
from pathlib import Path

import dask
import dask.dataframe
import dask_geopandas
import distributed
import geopandas as gpd
import numpy as np
import pandas as pd
import psutil
import pytest
import shapely
from conftest import scattered
from geopandas.testing import assert_geodataframe_equal

import strabo
import strabo.dask


@pytest.fixture(scope="module")
def client():
    options = {"host": "127.0.0.1", "dashboard_address": None, "threads_per_worker": 1}
    # On a busy machine a killed worker may take longer to come back than Dask would wait for it.
    patience = dask.config.set({"distributed.deploy.lost-worker-timeout": "10 minutes"})
    with patience, distributed.Client(n_workers=2, processes=True, **options) as client:
        yield client


def files(frame, folder, count):
    folder.mkdir()
    paths = [folder / f"{number}.parquet" for number in range(count)]
    for path, rows in zip(paths, np.array_split(np.arange(len(frame)), count), strict=True):
        frame.iloc[rows].to_parquet(path, index=False)
    return paths


def sharded(frame, folder, shards, inputs=2):
    sources = files(frame, folder.with_suffix(".in"), inputs)
    return strabo.dask.partition(sources, folder, shards=shards)


@pytest.fixture(scope="module")
def layers(client, left, right, tmp_path_factory):
    folder = tmp_path_factory.mktemp("shards")
    return sharded(left, folder / "left", 7, 3), sharded(right, folder / "right", 5)


def in_order(frame):
    ids = [name for name in ("left_fid", "right_fid", "fid") if name in frame]
    return frame.sort_values(ids, ignore_index=True)


def assert_same_rows(join, single):
    expected = single.to_arrow()
    found = join.to_dask().compute()
    assert len(expected) > 0
    assert list(found.columns) == expected.column_names
    expected = expected.to_pandas(types_mapper=pd.ArrowDtype)
    pd.testing.assert_frame_equal(in_order(found), in_order(expected))
    assert join.cost.rows == len(expected)


def test_the_cluster_listens_only_on_loopback(client):
    processes = [psutil.Process(), *psutil.Process().children(recursive=True)]
    sockets = [socket for process in processes for socket in process.net_connections()]
    assert {socket.laddr.ip for socket in sockets if socket.status == "LISTEN"} == {"127.0.0.1"}


def test_each_feature_is_in_one_balanced_shard_under_its_id(layers, left):
    layer, parts = strabo.dask.open(layers[0].folder), []
    for shard in layer.shards:
        with strabo.open(layer.folder / shard.file, read_only=True) as db:
            assert db.check(deep=True).is_sound
            parts.append(db["features"].select().to_geopandas())
    assert [len(part) for part in parts] == [shard.features for shard in layer.shards]
    sizes = [(layer.folder / shard.file).stat().st_size for shard in layer.shards]
    # Geometry, rows and the tree are each rounded up to whole pages.
    assert max(sizes) - min(sizes) <= 3 * 4096
    keys = [key for shard in layer.shards for key in shard.keys]
    assert keys == sorted(keys)
    found = pd.concat(parts).set_index("global_fid").sort_index().rename_axis(None)
    assert_geodataframe_equal(found.drop(columns="fid"), left)
    assert not [path for path in layer.folder.parent.iterdir() if path.name.startswith(".")]


@pytest.mark.parametrize(
    "condition",
    [
        {},
        {"predicate": "within", "fetch": "ids"},
        {"predicate": "touches", "fetch": "attributes"},
        {"within": "2m", "fetch": "all"},
    ],
)
def test_the_sharded_join_equals_the_join_in_one_file(layers, db, condition):
    join, single = layers[0].join(layers[1], **condition), db["left"].join(db["right"], **condition)
    assert_same_rows(join, single)
    assert join.count() == single.count()
    assert join.cost.candidates == single.cost.candidates
    assert join.cost.total.reads > 0


RELATIONS = [
    {},
    {"predicate": "covers"},
    {"within": "1m", "show_direction": True},
    {"within": "3m", "beyond": "2m", "direction": "N"},
    {"nearest": 1},
    {"nearest": 3, "direction": "E", "exact_direction": True},
    {"nearest": 2, "within": "1m"},
]
FORMS = [{"how": how} for how in ("inner", "left", "semi", "anti")]
FORMS += [{"count_by": "left"}, {"count_by": "right"}]
FILTERS = ["true", "n < 3", "FID % 50 = 7 and name <> 'fid'"]


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("seed", range(len(RELATIONS)))
def test_every_form_equals_the_join_in_one_file(layers, db, form, seed):
    random = np.random.default_rng([seed, FORMS.index(form)])
    fetch = str(random.choice(["ids", "attributes", "geometry", "all"]))
    filters = [str(random.choice(FILTERS)), str(random.choice(FILTERS[1:]))]

    def join(left, right):
        arguments = RELATIONS[seed] | form | {"fetch": fetch}
        return left.where(filters[0]).join(right.where(filters[1]), **arguments)

    assert_same_rows(join(*layers), join(db["left"], db["right"]))


def test_a_feature_is_not_its_own_neighbour(layers, db):
    join, single = layers[0].join(layers[0], nearest=2), db["left"].join(db["left"], nearest=2)
    assert_same_rows(join, single)
    assert join.count() == single.count()


@pytest.mark.parametrize("within", [None, "1m", "0.002km", 1e-5])
def test_features_without_a_neighbour_are_not_paired_with_every_box(layers, db, within):
    arguments = {"nearest": 1, "within": within, "how": "left"}
    join = layers[0].join(layers[1].where("fid = 7"), **arguments)
    assert_same_rows(join, db["left"].join(db["right"].where("fid = 7"), **arguments))
    boxes = sum(len(shard.boxes) for shard in layers[1].shards)
    assert join.cost.candidates < len(layers[0]) * boxes / 4


def test_nearest_may_be_any_number(layers, db):
    def join(left, right):
        return left.where("fid < 9").join(right.where("fid < 9"), nearest=sys.maxsize)

    assert_same_rows(join(*layers), join(db["left"], db["right"]))


@pytest.mark.parametrize("comment", ["-- it's\n", "/* it's\n */"])
def test_a_quote_in_a_comment_hides_no_fid(layers, db, comment):
    condition = f"`fid` = 9 {comment} or fid = 700 or name = 'fid'"
    join = layers[0].where(condition).join(layers[1], count_by="left")
    assert_same_rows(join, db["left"].where(condition).join(db["right"], count_by="left"))


def test_shards_are_balanced_by_bytes(client, tmp_path):
    random = np.random.default_rng(5)
    points = shapely.points(random.uniform(0, 100, (6000, 2)))
    discs = shapely.buffer(shapely.points(random.uniform(0, 9, (60, 2))), 1, quad_segs=400)
    layer = sharded(gpd.GeoDataFrame(geometry=[*points, *discs]), tmp_path / "uneven", 8)
    sizes = [(layer.folder / shard.file).stat().st_size for shard in layer.shards]
    assert max(sizes) <= 1.25 * np.mean(sizes)


def test_patterns_folders_and_frames_are_sources(client, left, tmp_path):
    files(left, tmp_path / "parts", 11)
    (tmp_path / "parts" / "_SUCCESS").touch()
    as_wkb = pd.DataFrame(left.to_wkb()).astype({"geometry": "binary[pyarrow]"})
    frame = dask.dataframe.from_pandas(as_wkb, npartitions=3)
    sources = [(tmp_path / "parts", {}), (f"{tmp_path}/p*/*.parquet", {})]
    for number, (source, more) in enumerate([*sources, (frame, {"geometry": "geometry"})]):
        layer = strabo.dask.partition(source, tmp_path / f"{number}", shards=2, **more)
        rows = layer.join(layer, count_by="left").to_dask().compute()
        assert list(in_order(rows)["name"]) == list(left["name"])
    with pytest.raises(FileNotFoundError, match="no file"):
        strabo.dask.partition(f"{tmp_path}/*.shp", tmp_path / "none", shards=2)
    with pytest.raises(TypeError, match="not a GeoDataFrame"):
        strabo.dask.partition(left, tmp_path / "none", shards=2)


@pytest.mark.parametrize("suffix", ["parquet", "shp"])
def test_the_names_of_folders_give_columns(client, tmp_path, suffix):
    for number, name in enumerate(["year=2023/_kind=a%20b", "year=2024/more/_kind=c"]):
        (folder := tmp_path / "parts" / name).mkdir(parents=True)
        frame = gpd.GeoDataFrame({"n": [number]}, geometry=[shapely.Point(1, 1)], crs=3067)
        for stem in ("part-1", "part-10"):
            write = frame.to_parquet if suffix == "parquet" else frame.to_file
            write(folder / f"{stem}.{suffix}")
    layer = strabo.dask.partition(tmp_path / "parts", tmp_path / "shards", shards=2)
    whole = strabo.open().load("whole", tmp_path / "parts")
    assert_same_rows(layer.where("year = 2024").join(layer), whole.where("year = 2024").join(whole))


def test_a_column_with_the_name_of_the_ids_is_renamed(client, tmp_path):
    frame = gpd.GeoDataFrame({"global_fid": [7]}, geometry=[shapely.Point(1, 1)], crs=3067)
    with pytest.warns(strabo.StraboWarning, match="global_fid is renamed"):
        layer = sharded(frame, tmp_path / "shards", 1, 1)
    assert layer.where("global_fid_1 = 7 and fid = 1").join(layer).count() == 1


def test_a_frame_of_dask_geopandas_is_a_source(client, left, tmp_path):
    frame = dask_geopandas.from_geopandas(left, npartitions=3)
    layer = strabo.dask.partition(frame, tmp_path / "shards", shards=2)
    rows = layer.join(layer, count_by="left").to_dask().compute()
    assert layer.crs == left.crs
    assert list(in_order(rows)["name"]) == list(left["name"])


def test_geoparquet(client, layers, db, tmp_path):
    expected = db["left"].join(db["right"]).to_geopandas()
    assert layers[0].join(layers[1], client=client).write(tmp_path / "out") == len(expected)
    assert_geodataframe_equal(in_order(gpd.read_parquet(tmp_path / "out")), in_order(expected))
    with pytest.raises(strabo.InvalidInputError, match="exists already"):
        layers[0].join(layers[1]).write(tmp_path / "out")


class KillOne(distributed.WorkerPlugin):
    """Kills the first worker that has finished three tasks, as it starts on the next."""

    def __init__(self, marker: Path):
        self.marker, self.started = marker, 0

    def transition(self, key, start, finish, **_):
        self.started += finish == "executing"
        if finish == "executing" and self.started == 4:
            try:
                self.marker.touch(exist_ok=False)
            except FileExistsError:
                return
            os.kill(os.getpid(), signal.SIGKILL)


@pytest.mark.parametrize("step", ["partition", "to_dask", "write", "nearest"])
def test_a_worker_that_is_killed_loses_nothing(client, layers, db, left, tmp_path, step):
    single = db["left"].join(db["right"])
    client.wait_for_workers(2)
    client.register_plugin(KillOne(tmp_path / "killed"), name="kill")
    try:
        if step == "write":
            layers[0].join(layers[1]).write(tmp_path / "out")
            found = gpd.read_parquet(tmp_path / "out")
            assert_geodataframe_equal(in_order(found), in_order(single.to_geopandas()))
        elif step == "nearest":
            form = {"nearest": 1, "count_by": "right"}
            assert_same_rows(
                layers[0].join(layers[1], **form), db["left"].join(db["right"], **form)
            )
        else:
            own = sharded(left, tmp_path / "left", 6, 4) if step == "partition" else layers[0]
            assert_same_rows(own.join(layers[1]), single)
    finally:
        client.wait_for_workers(2)
        client.unregister_worker_plugin("kill")
    assert (tmp_path / "killed").exists()


def test_a_few_huge_features_do_not_make_all_shards_meet(client, tmp_path):
    x, y = np.random.default_rng(3).uniform(0, 1000, (2, 4000))
    huge = [shapely.box(-n, -n, 1000 + n, 1000 + n) for n in range(5)]
    frame = gpd.GeoDataFrame(geometry=[*shapely.box(x, y, x + 3, y + 3), *huge])
    layer = sharded(frame, tmp_path / "boxes", 16)
    join = layer.join(layer)
    assert join.count() == len(frame.sjoin(frame))
    assert len(join.pairs) < 16 * 16 / 2


def test_distances_across_the_antimeridian(client, tmp_path):
    y = np.linspace(-80, 89, 300)
    east, west = (
        gpd.GeoDataFrame(geometry=shapely.points(x + 0 * y, y), crs=4326) for x in (179.9, -179.9)
    )
    layers = sharded(east, tmp_path / "east", 4), sharded(west, tmp_path / "west", 3)
    db = strabo.open()
    single = db.load("east", east).join(db.load("west", west), within="20km")
    assert_same_rows(layers[0].join(layers[1], within="20km"), single)
    nearest = {"nearest": 2, "how": "left"}
    assert_same_rows(layers[0].join(layers[1], **nearest), db["east"].join(db["west"], **nearest))
    with pytest.raises(strabo.InvalidInputError, match="give a unit"):
        layers[0].join(layers[1], within=5)

    nothing = layers[0].join(layers[1])
    assert (nothing.pairs, nothing.count(), nothing.write(tmp_path / "out")) == ([], 0, 0)
    assert list(nothing.to_dask().compute()) == list(gpd.read_parquet(tmp_path / "out"))


@pytest.mark.parametrize("form", FORMS)
def test_every_form_around_the_globe_and_with_empty_shards(client, tmp_path, form):
    random = np.random.default_rng(FORMS.index(form))
    x, y = random.choice([-180, -179.5, 0, 179.5, 180], 60), random.choice([-90, 0, 1, 89.5], 60)
    many = gpd.GeoDataFrame(geometry=[*shapely.points(x, y), None, shapely.Point()], crs=4326)
    few = gpd.GeoDataFrame(geometry=[*shapely.points([179.9, -179.9], [0, 1]), None], crs=4326)
    layers = sharded(many, tmp_path / "many", 2, 1), sharded(few, tmp_path / "few", 4, 1)
    assert 0 in [shard.features for shard in layers[1].shards]
    db = strabo.open()
    singles = db.load("many", many), db.load("few", few)
    for left, relation in [(0, {"within": "99km"}), (0, {"nearest": 1}), (1, {"nearest": 2})]:
        join = layers[left].join(layers[1 - left], **relation, **form)
        assert_same_rows(join, singles[left].join(singles[1 - left], **relation, **form))


def test_inputs_with_other_columns_and_more_shards_than_features(client, tmp_path):
    noon = dt.datetime(2024, 3, 1, 12, tzinfo=dt.UTC)
    columns = [{"size": [1], "at": [noon]}, {"SIZE": [0.5], "name": ["b"]}]
    paths, db = [tmp_path / "a.parquet", tmp_path / "b.parquet"], strabo.open()
    for path, own in zip(paths, columns, strict=True):
        gpd.GeoDataFrame(own, geometry=[shapely.Point(1, 1)], crs=3067).to_parquet(path)
        whole = db.load("whole", path, mode="append")
    layer = strabo.dask.partition(paths, tmp_path / "tiny", shards=4)
    assert sorted(shard.features for shard in layer.shards) == [0, 0, 1, 1]
    for form in [{}, {"nearest": 3}, {"count_by": "right"}, {"beyond": 1, "how": "left"}]:
        assert_same_rows(layer.join(layer, **form), whole.join(whole, **form))


def test_a_failed_partition_leaves_nothing(client, left, tmp_path):
    good = files(left, tmp_path / "in", 1)
    left.to_crs(4326).to_parquet(tmp_path / "in" / "other.parquet")
    for bad, kind in [("missing.shp", FileNotFoundError), ("other.parquet", ValueError)]:
        with pytest.raises(kind, match=bad):
            strabo.dask.partition([*good, tmp_path / "in" / bad], tmp_path / "out", shards=2)
        assert [path.name for path in tmp_path.iterdir()] == ["in"]


def test_a_folder_that_the_first_release_wrote_takes_every_form(client, repository, tmp_path):
    # Strabo 0.1 made it of this frame, in two files. Their folder is cut from the manifest.
    frame = scattered(120, 3)
    old = strabo.dask.open(repository / "tests/data/shards-1")
    new, whole = sharded(frame, tmp_path / "new", 2), strabo.open().load("whole", frame)
    assert (old.crs, len(old.shards)) == (frame.crs, 3)
    for form in FORMS:
        assert_same_rows(old.join(new, **form), whole.join(whole, **form))
    assert_same_rows(old.join(old, nearest=2), whole.join(whole, nearest=2))


def test_a_damaged_manifest_is_refused(layers, tmp_path):
    text = (layers[0].folder / "manifest.json").read_text()
    no_shards = text[: text.index('"shards"')] + '"shards": []}'
    for broken in [text[:99], "[]", no_shards, text.replace("00001.strabo", "../00001.strabo")]:
        (tmp_path / "manifest.json").write_text(broken)
        with pytest.raises(strabo.InvalidInputError, match="damaged"):
            strabo.dask.open(tmp_path)

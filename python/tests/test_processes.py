"""Forked workers, other processes, and opening a file twice."""

import multiprocessing
import os
import signal
import time

import pytest

import strabo

pytestmark = pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")


@pytest.fixture
def path(tmp_path):
    with strabo.open(tmp_path / "db") as db, db.edit() as edit:
        edit.create_layer("dots")
        for n in range(500):
            edit.insert("dots", f"POINT ({n} 0)", {"n": n, "note": "first"})
    return tmp_path / "db"


def add(db):
    with db.edit() as edit:
        return edit.insert("dots", "POINT (1 1)")


def in_child(work):
    """Whether `work` returns true in a forked child."""
    if (child := os.fork()) == 0:
        try:
            os._exit(0 if work() else 1)
        finally:
            os._exit(2)
    return os.waitpid(child, 0)[1] == 0


def is_refused(work):
    with pytest.raises(strabo.ReadOnlyError, match="forked"):
        work()
    return True


def test_a_child_reads_through_its_parents_handle_and_cannot_write(path):
    with strabo.open(path) as db:
        assert in_child(lambda: is_refused(lambda: add(db)) and len(db["dots"]) == 500)
        assert add(db) == 501


def test_a_child_neither_commits_nor_rolls_back_its_parents_transaction(path):
    with strabo.open(path, buffer_size=24 * 4096) as db:
        with db.edit() as edit:
            for n in range(3000):
                edit.insert("dots", f"POINT ({n} 1)")
            assert in_child(lambda: is_refused(edit.commit))
            assert in_child(lambda: edit.rollback() is None)
        assert len(db["dots"]) == 3500 and not db.check(deep=True).problems


def test_children_and_their_parent_write_through_a_shared_handle(path):
    with strabo.open(path, shared=True) as db:
        assert in_child(lambda: add(db) == 501) and add(db) == 502
        assert in_child(lambda: add(db) == 503) and len(db["dots"]) == 503


@pytest.mark.parametrize("opening", [{}, {"read_only": True}, {"read_only": True, "mmap": True}])
def test_an_idle_child_keeps_no_lock_and_reads_the_newest_commit(path, opening):
    db = strabo.open(path, **opening)
    context = multiprocessing.get_context("fork")
    changed = context.Event()

    def read():
        changed.wait()
        assert len(db["dots"]) == 100 and not db.check(deep=True).problems

    child = context.Process(target=read, daemon=True)
    child.start()
    db.close()
    with strabo.open(path, lock_timeout=0) as writer:
        with writer.edit() as edit:
            edit.delete_where("dots", "n >= 100")
        writer.compact()
    changed.set()
    child.join()
    assert child.exitcode == 0


def test_the_child_of_a_killed_writer_keeps_no_lock(path):
    from_worker, to_test = os.pipe()

    def die_and_leave_a_worker():
        db = strabo.open(path)
        if os.fork() == 0:
            os.write(to_test, str(os.getpid()).encode())
            time.sleep(60)
        else:
            os.kill(os.getpid(), signal.SIGKILL)
        db.close()

    assert not in_child(die_and_leave_a_worker)
    worker = int(os.read(from_worker, 20))
    try:
        strabo.open(path, lock_timeout=0).close()
    finally:
        os.kill(worker, signal.SIGKILL)


def test_opening_again_gives_the_database_that_is_open(path):
    first = strabo.open(path)
    with strabo.open(path) as second:
        add(second)
    assert len(first["dots"]) == 501
    with pytest.warns(strabo.StraboWarning, match="already open"):
        strabo.open(path, shared=True).close()
    # As in a notebook: the first object is gone, and only a layer of it is left.
    layer, first = first["dots"], strabo.open(path)
    assert len(layer) == 501
    first.close()
    strabo.open(path, lock_timeout=0).close()


def test_a_backup_has_the_last_commit_and_updates_keep_what_they_do_not_name(path, tmp_path):
    with strabo.open(path) as db:
        with db.edit() as edit:
            edit.set_attributes("dots", 1, {"note": "second"})
            edit.set_geometry("dots", 2, "POINT (7 7)")
        with db.edit() as edit:
            edit.delete("dots", 1)
            db.backup(tmp_path / "copy")
    with strabo.open(tmp_path / "copy") as copy:
        frame = copy["dots"].where("fid <= 2").to_geopandas().sort_values("n")
    assert list(frame["note"]) == ["second", "first"]
    assert [point.wkt for point in frame.geometry] == ["POINT (0 0)", "POINT (7 7)"]

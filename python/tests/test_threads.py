"""The GIL and Ctrl-C, on a join that would take minutes."""

import os
import signal
import subprocess
import sys
import threading
import time
from pathlib import Path

import geopandas as gpd
import numpy as np
import psutil
import pyarrow as pa
import pytest
import shapely

import strabo


@pytest.fixture(autouse=True)
def ctrl_c_is_heard():
    """A job that a script starts in the background inherits an ignored SIGINT."""
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, before)


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    """Parallel lines whose boxes all overlap: billions of candidates, and hardly a match."""
    x = np.arange(100_000.0)
    lines = shapely.linestrings(np.stack([x, 0 * x, x + 1e6, 0 * x + 1e6], 1).reshape(-1, 2, 2))
    path = tmp_path_factory.mktemp("threads") / "lines.strabo"
    with strabo.open(path) as db:
        db.load("lines", gpd.GeoDataFrame(geometry=lines))
    return path


def interrupt_once_busy(ticks):
    """Sends Ctrl-C once the process has worked for a while. It needs the GIL for each tick."""

    def watch():
        started = time.process_time()
        while time.process_time() < started + 0.3 or len(ticks) < 20:
            ticks.append(None)
            time.sleep(0.005)
        os.kill(os.getpid(), signal.SIGINT)

    thread = threading.Thread(target=watch, daemon=True)
    thread.start()
    return thread


def read_as_a_stream(query):
    try:
        pa.table(query)
    except pa.ArrowException:
        # The reader fails first, and Python then sees the signal again.
        time.sleep(0.01)


@pytest.mark.parametrize("run", [strabo.Query.count, strabo.Query.to_arrow, read_as_a_stream])
def test_other_threads_run_and_ctrl_c_stops_a_query(path, run):
    with strabo.open(path, read_only=True, threads=1) as db:
        query, ticks = db["lines"].join(db["lines"], predicate="crosses"), []
        watcher = interrupt_once_busy(ticks)
        with pytest.raises(KeyboardInterrupt):
            run(query)
        watcher.join()
        assert len(db["lines"].where("fid < 4")) == 3


def test_ctrl_c_rolls_a_transaction_back(path):
    with strabo.open(path, threads=1) as db:
        with pytest.raises(KeyboardInterrupt), db.edit() as edit:
            edit.delete("lines", 1)
            interrupt_once_busy([])
            edit.create_join_index("lines", "lines")
        assert (len(db["lines"]), db.indexes) == (100_000, [])
        assert db.check().is_sound


def test_ctrl_c_stops_the_command(path):
    line = [Path(sys.executable).with_name("strabo"), "join", path, "lines", "lines", "--count"]
    with subprocess.Popen(line, stderr=subprocess.PIPE) as command:
        try:
            while path not in (
                Path(file.path) for file in psutil.Process(command.pid).open_files()
            ):
                time.sleep(0.01)
            command.send_signal(signal.SIGINT)
            assert command.wait(30) in (130, -signal.SIGINT)
            assert b"Traceback" not in command.stderr.read()
        finally:
            command.kill()

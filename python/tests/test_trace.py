"""Traces of page requests."""

import pandas as pd
import pytest

import strabo


def test_a_trace_has_the_requests_of_its_block(db, tmp_path):
    path = tmp_path / "requests.csv"
    query = db["left"].join(db["right"])
    with db.trace(path):
        query.count()
    cost = query.cost.total
    query.count()
    trace = pd.read_csv(path)
    assert list(trace.columns) == ["file", "page", "phase", "read"]
    assert (len(trace), trace["read"].sum()) == (cost.requests, cost.reads)
    assert set(trace["phase"]) == {"filter", "refine"}


def test_a_trace_that_cannot_be_written_fails_at_once(db, tmp_path):
    with pytest.raises((strabo.Error, OSError), match="cannot write"):
        db.trace(tmp_path / "missing" / "requests.csv").__enter__()

"""Small random layers, as GeoDataFrames and in a database."""

from pathlib import Path

import geopandas as gpd
import numpy as np
import pytest
import shapely

import strabo


def scattered(count: int, seed: int) -> gpd.GeoDataFrame:
    """Points, lines and boxes on whole coordinates, where many touch, and a few without a shape."""
    random = np.random.default_rng(seed)
    x, y = random.integers(0, 60, (2, count))
    width, height = random.integers(1, 5, (2, count))
    lines = shapely.linestrings(np.stack([x, y, x + width, y + height], 1).reshape(-1, 2, 2))
    kinds = [shapely.points(x, y), lines, shapely.box(x, y, x + width, y + height)]
    shapes = np.choose(random.integers(0, 3, count), kinds)
    shapes[::97], shapes[1::193] = None, shapely.Polygon()
    numbers = np.arange(count)
    columns = {"n": numbers % 7, "name": [f"{seed}-{number}" for number in numbers]}
    return gpd.GeoDataFrame(columns, geometry=shapes, crs=32635, index=numbers + 1)


@pytest.fixture(scope="session")
def left() -> gpd.GeoDataFrame:
    """Its index is its fids."""
    return scattered(1500, 1)


@pytest.fixture(scope="session")
def right() -> gpd.GeoDataFrame:
    return scattered(1100, 2)


@pytest.fixture
def db(tmp_path, left, right):
    with strabo.open(tmp_path / "test.strabo") as db:
        db.load("left", left)
        db.load("right", right)
        yield db


@pytest.fixture(scope="session")
def repository() -> Path:
    return Path(__file__).parents[2]

"""The five queries of SpatialBench on which PyCanopy leads the published results.

It has no SQL, so each is a program for its API, with the operators that its authors use for it.
"""

import re
from collections.abc import Callable
from pathlib import Path
from typing import Any

import polars as pl
import pycanopy
from spatialbench_peers import Rows

PICKUP, DROPOFF = ("pickup_x", "pickup_y"), ("dropoff_x", "dropoff_y")


def first_hundred(frame: pl.DataFrame, by: str, *ties: str) -> pl.DataFrame:
    descending = [True] + [False] * len(ties)
    ordered = frame.lazy().sort([by, *ties], descending=descending, nulls_last=True)
    return ordered.head(100).collect()


class Canopy:
    """Geometry is parsed once, and an index that a query builds is kept for the next."""

    def __init__(self, data: Path) -> None:
        trips = pl.read_parquet(data / "trip.parquet")
        for names, column in [(PICKUP, "t_pickuploc"), (DROPOFF, "t_dropoffloc")]:
            axes = pycanopy.wkb_points_to_xy(trips[column])
            trips = trips.with_columns(map(pl.Series, names, axes)).drop(column)
        self.trips = trips
        self.customers = pl.read_parquet(data / "customer.parquet")
        polygons: Any = pycanopy.SpatialFrame.from_wkb_polygons
        self.zones = polygons(pl.read_parquet(data / "zone.parquet"), "z_boundary")
        self.buildings = polygons(pl.read_parquet(data / "building.parquet"), "b_boundary")

    def query_5(self) -> pl.DataFrame:
        period = pl.col("t_pickuptime").dt.truncate("1mo").alias("period")
        months = self.trips.group_by("t_custkey", period).agg(*DROPOFF, trips=pl.len())
        months = months.filter(pl.col("trips") > 5)
        spreads = pycanopy.Engine.group_convex_hull_areas(*months.select(DROPOFF))
        months = months.with_columns(spread=pl.Series(spreads))
        months = months.join(self.customers, left_on="t_custkey", right_on="c_custkey")
        months = months.select("t_custkey", "c_name", "period", "spread", "trips")
        return first_hundred(months, "spread", "t_custkey", "period")

    def query_8(self) -> pl.DataFrame:
        pickups = self.trips.select(PICKUP)
        near = self.buildings.lazy().polygon_within_distance_join(pickups, *PICKUP, 0.0045)
        counts = near.group_by("b_buildingkey", "b_name").agg(trips=pycanopy.agg.count())
        return first_hundred(counts, "trips", "b_buildingkey")

    def query_10(self) -> pl.DataFrame:
        """Over a hundred zones have trips, so the empty ones are never among the first."""
        seconds = (pl.col("t_dropofftime") - pl.col("t_pickuptime")).dt.total_seconds()
        trips = self.trips.select(*PICKUP, pl.col("t_distance").cast(pl.Float64), seconds=seconds)
        by_zone = self.zones.lazy().within_join(trips, *PICKUP).group_by("z_zonekey", "z_name")
        means = by_zone.agg(
            duration=pycanopy.agg.mean("seconds"),
            distance=pycanopy.agg.mean("t_distance"),
            trips=pycanopy.agg.count(),
        )
        return first_hundred(means, "duration", "z_zonekey")

    def query_11(self) -> pl.DataFrame:
        def zones_at(end: tuple[str, str]) -> Any:
            inside = self.zones.lazy().within_join(self.trips.select("t_tripkey", *end), *end)
            return inside.select("t_tripkey", "z_zonekey").collect().lazy()

        both = zones_at(PICKUP).join(zones_at(DROPOFF), on="t_tripkey")
        crossing = both.filter(pl.col("z_zonekey") != pl.col("z_zonekey_right"))
        return pl.DataFrame(crossing.select(pl.len()).collect())

    def query_12(self) -> pl.DataFrame:
        pickups = self.trips.select("t_tripkey", *PICKUP)
        nearest = self.buildings.lazy().polygon_knn_join(pickups, *PICKUP, k=5)
        away = pl.col("distance_to_polygon").mean().alias("away")
        # A batch has all five rows of each of its trips.
        batches = nearest.select("t_tripkey", "distance_to_polygon").collect_batched()
        means = (batch.group_by("t_tripkey").agg(away) for batch in batches)
        best = pl.concat(first_hundred(batch, "away", "t_tripkey") for batch in means)
        return first_hundred(best, "away", "t_tripkey")


def load_canopy(data: Path) -> Callable[[str], Rows]:
    canopy = Canopy(data)

    def ask(sql: str) -> Rows:
        (number,) = re.findall(r"^-- (\d+):", sql, re.MULTILINE)
        if not hasattr(canopy, f"query_{number}"):
            raise NotImplementedError
        return [list(row) for row in getattr(canopy, f"query_{number}")().rows()]

    return ask

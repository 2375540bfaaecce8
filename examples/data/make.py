"""Cuts the sample files in this folder from an OpenStreetMap extract.

Usage: python make.py STRABO Helsinki.osm.pbf
"""

import json
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any

# For each file: the layer of the extract, which of its features, and which of their columns.
SAMPLES = {
    "roads": (
        "roads",
        "highway NOT IN ('corridor', 'elevator', 'trail')",
        ["osm_id", "name", "highway", "source", "target", "oneway"],
    ),
    "buildings": ("buildings", "fid > 0", ["osm_id", "name", "building", "building_levels"]),
    "parks": ("areas", "leisure = 'park'", ["osm_id", "name"]),
}


def features(strabo: str, extract: str, layer: str, condition: str) -> list[dict[str, Any]]:
    """The features of `layer` that meet `condition`, in the order of the extract."""
    with tempfile.TemporaryDirectory() as folder:
        db = f"{folder}/sample.strabo"
        load = [strabo, "import", db, extract, "--source-layer", layer, "--layer", layer]
        subprocess.run(load, check=True)
        select = [strabo, "select", db, layer, "--where", condition, "--format", "geojson"]
        found = json.loads(subprocess.check_output(select))["features"]
    return sorted(found, key=lambda feature: feature["properties"]["fid"])


def main(strabo: str, extract: str) -> None:
    for name, (layer, condition, columns) in SAMPLES.items():
        lines = []
        for feature in features(strabo, extract, layer, condition):
            values = feature["properties"]
            feature["properties"] = {key: values[key] for key in columns if values[key] is not None}
            lines.append(json.dumps(feature, ensure_ascii=False, separators=(",", ":")))
        text = '{"type":"FeatureCollection","features":[\n' + ",\n".join(lines) + "\n]}\n"
        Path(__file__).with_name(f"{name}.geojson").write_text(text, encoding="utf-8")


if __name__ == "__main__":
    main(*sys.argv[1:])

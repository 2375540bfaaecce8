"""Runs the command named by the environment variable STRABO."""

import os
import subprocess
from pathlib import Path

import pytest


class Strabo:
    """The command, with one database in a folder of its own."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder

    def run(self, command: str, *arguments: object, status: int = 0) -> str:
        """Returns what the command says on standard error."""
        line = [os.environ["STRABO"], command, self.folder / "test.strabo", *arguments]
        done = subprocess.run(
            list(map(str, line)), capture_output=True, text=True, timeout=60, check=False
        )
        assert done.returncode == status, done.stderr
        assert "panicked" not in done.stderr
        return done.stderr

    def load(self, source: Path, *options: str, status: int = 0) -> str:
        """Makes `source` the layer `t`."""
        return self.run("import", source, "--layer", "t", "--replace", *options, status=status)

    def export(self, extension: str) -> Path:
        """Writes the layer `t` to a file."""
        path = self.folder / f"exported.{extension}"
        self.run("select", "t", "-o", path)
        return path


@pytest.fixture
def strabo(tmp_path: Path) -> Strabo:
    if "STRABO" not in os.environ:
        pytest.fail("set STRABO to the command, such as target/debug/strabo")
    return Strabo(tmp_path)

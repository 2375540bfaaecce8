"""The examples in the manual run, and print what their comments say."""

import re
import shutil
import subprocess
import sys

import pytest


@pytest.mark.parametrize("page", ["python.md", "dask.md"])
def test_examples(repository, tmp_path, page):
    text = (repository / "docs" / page).read_text()
    script = "\n".join(re.findall(r"^```python\n(.*?)^```", text, re.MULTILINE | re.DOTALL))
    promised = re.findall(r"^\s*print\(.*\)  +# (.*)$", script, re.MULTILINE)
    shutil.copytree(repository / "examples", tmp_path / "examples")
    # Not from a file, which a cluster's processes would each run again.
    done = subprocess.run(
        [sys.executable, "-c", script], cwd=tmp_path, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    assert promised
    assert [line for line in promised if line not in done.stdout.splitlines()] == [], done.stdout

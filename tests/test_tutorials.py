"""Each tutorial's `sh` blocks run in turn, and print what its `text` blocks show."""

import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]


@pytest.mark.parametrize("name", ["voice-commands", "subtitles", "own-language"])
def test_a_tutorial_runs_as_written(name, tmp_path):
    (tmp_path / "data").symlink_to(ROOT / "data")
    environment = {**os.environ, "PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"}
    blocks = re.findall(r"```(sh|text)\n(.*?)```", (ROOT / f"docs/guides/{name}.md").read_text(), re.DOTALL)
    assert {kind for kind, _ in blocks} == {"sh", "text"}
    for kind, block in blocks:
        if kind == "sh":
            run = subprocess.run(
                ["bash", "-ec", block], cwd=tmp_path, env=environment, capture_output=True, text=True
            )
            assert run.returncode == 0, f"{block}\n{run.stderr}"
        else:
            assert block.strip() in run.stdout + run.stderr

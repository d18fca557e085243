import os
from pathlib import Path

import pytest
from click.testing import CliRunner
from hypothesis import settings

from asrkit.cli import asrkit as command_line

settings.register_profile("quick", max_examples=60, deadline=None, derandomize=True, database=None)
settings.load_profile("quick")


@pytest.fixture(scope="session", autouse=True)
def private_cache(tmp_path_factory):
    os.environ["ASRKIT_CACHE"] = str(tmp_path_factory.mktemp("cache"))


@pytest.fixture(scope="session")
def asrkit():
    """Run the command line, check its exit code, and return its `stdout` and `stderr`."""

    def run(*arguments, code=0, stdin=None):
        result = CliRunner().invoke(command_line, [str(a) for a in arguments], stdin, catch_exceptions=False)
        assert result.exit_code == code, result.stderr
        return result

    return run


@pytest.fixture(scope="session")
def demo():
    """The small set of real speech that ships with the project."""
    return Path(__file__).parents[1] / "data" / "demo"


@pytest.fixture(scope="session")
def demo_data(asrkit, demo, tmp_path_factory):
    """A folder with the data directories `train` and `test`."""
    folder = tmp_path_factory.mktemp("demo") / "data"
    asrkit("prepare", "table", demo, folder, "--wav")
    return folder


@pytest.fixture(scope="session")
def demo_model(asrkit, demo, demo_data):
    model = demo_data.parent / "model"
    asrkit("train", demo_data / "train", model, "--lexicon", demo / "lexicon.dict", "--config", "gmm")
    return model

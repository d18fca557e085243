"""Run the command-line tests on a fresh install, as a user would make it.

`newest` takes the newest Python at hand and the newest dependencies. `oldest` takes the oldest Python and the
minimum versions that pyproject.toml declares. Each tests the plain install first, and then adds `media`.
"""

import argparse
import os
import re
import shutil
import subprocess
import sys
import tempfile
import tomllib
from pathlib import Path
from typing import Any

ROOT = Path(__file__).resolve().parents[1]
CORE_TESTS = [
    "tests/cli/test_options.py",
    "tests/corpus/test_data_command.py",
    "tests/corpus/test_prepare.py",
    "tests/features/test_features_command.py",
    "tests/language/grammar/test_grammar_command.py",
    "tests/language/lexicon/test_g2p_command.py",
    "tests/language/ngram/test_lm_command.py",
    "tests/recognition/align/test_align_command.py",
    "tests/recognition/test_calls.py",
    "tests/recognition/test_decode_command.py",
    "tests/scoring/test_score_command.py",
]
MEDIA_TESTS = ["tests/signal/test_audio.py", "tests/signal/test_media.py"]
_PRINT_VERSION = (
    "import ensurepip, platform; print(platform.python_implementation(), platform.python_version())"
)


def interpreters() -> dict[tuple[int, int], Path]:
    """The released CPythons on PATH and in pyenv that can make a virtual environment, by major and minor version."""
    folders = [Path(folder) for folder in os.get_exec_path()]
    if shutil.which("pyenv"):
        pyenv_root = subprocess.run(["pyenv", "root"], capture_output=True, text=True).stdout.strip()
        folders += sorted(Path(pyenv_root).glob("versions/*/bin"))
    found: dict[tuple[int, int], Path] = {}
    for python in (path for folder in folders for path in folder.glob("python3.*")):
        if re.fullmatch(r"python3\.\d\d", python.name) and os.access(python, os.X_OK):
            printed = subprocess.run([python, "-c", _PRINT_VERSION], capture_output=True, text=True).stdout
            if match := re.fullmatch(r"CPython (\d+)\.(\d+)\.\d+\n", printed):
                found.setdefault((int(match[1]), int(match[2])), python)
    return found


def minimum_versions(project: dict[str, Any]) -> list[str]:
    """The lower bounds of the core and of `media`, as pins."""
    requirements = project["dependencies"] + project["optional-dependencies"]["media"]
    bounds = (re.match(r"([\w-]+)>=([\d.]+)", requirement) for requirement in requirements)
    return [f"{bound[1]}=={bound[2]}" for bound in bounds if bound]


def test_install(python: Path, pins: list[str], folder: Path) -> None:
    environment = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}
    environment["PATH"] = f"{folder / 'bin'}{os.pathsep}{environment['PATH']}"
    environment["PYTHONSAFEPATH"] = "1"  # import the installed package, not the clone

    def run(*command: str | Path) -> None:
        if code := subprocess.run(command, cwd=ROOT, env=environment).returncode:
            sys.exit(code)

    run(python, "-m", "venv", folder)
    (folder / "pins.txt").write_text("\n".join(pins))
    # A dependency that would need a compiler is a failure.
    install = folder / "bin/pip", "install", "-q", "--only-binary", ":all:"
    pytest = folder / "bin/pytest", "-q", "-p", "no:cacheprovider"
    run(*install, "-c", folder / "pins.txt", ".", "hypothesis", "jiwer", "pytest")
    run(*pytest, *CORE_TESTS)
    run(*install, "-c", folder / "pins.txt", ".[media]")
    run(*pytest, *MEDIA_TESTS)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("versions", choices=["newest", "oldest"])
    oldest = parser.parse_args().versions == "oldest"
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    major, minor = map(int, project["requires-python"].removeprefix(">=").split("."))
    found = {version: python for version, python in interpreters().items() if version >= (major, minor)}
    version = (major, minor) if oldest else max(found, default=(major, minor))
    if version not in found:
        print(f"NOT TESTED: Python {major}.{minor} is neither on PATH nor in pyenv")
        return
    if not oldest and version == (major, minor):
        print(f"NOT TESTED: a Python newer than {major}.{minor}, since there is none on PATH or in pyenv")
    print(
        f"Python {version[0]}.{version[1]} with the {'minimum' if oldest else 'newest'} versions", flush=True
    )
    with tempfile.TemporaryDirectory() as folder:
        test_install(found[version], minimum_versions(project) if oldest else [], Path(folder))


if __name__ == "__main__":
    main()

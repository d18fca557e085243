"""Run the manual's `console` examples, and compare what they print with what the pages show.

Each page runs in an empty folder that links to the clone's data, with the `asrkit` on PATH.
A code block whose first line is a comment that names a file in `work/` is saved under that name first.
The last digits of a score can differ between processors.
"""

import argparse
import difflib
import re
import subprocess
import sys
import tempfile
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
CODE_BLOCK = re.compile(r"^```(\w*)\n(.*?)^```$", re.DOTALL | re.MULTILINE)
COMMAND = re.compile(r"^\$ ((?:.*\\\n)*.*)", re.MULTILINE)
FILE_NAME = re.compile(r"# (work/\S+)\n")
# These notices depend on what earlier runs left in the caches.
COMPILE_NOTICE = re.compile(r"^compiling .*\n", re.MULTILINE)


def run_command(command: str, folder: Path) -> str:
    """Standard output and standard error, as a terminal shows them."""
    process = subprocess.run(
        ["bash", "-c", command], cwd=folder, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True
    )
    if process.returncode:
        sys.exit(f"exit code {process.returncode}: {command}\n{process.stdout}")
    return "".join(f"{line.rstrip()}\n" for line in COMPILE_NOTICE.sub("", process.stdout).splitlines())


def with_real_output(page: str, folder: Path) -> str:
    def run_block(block: re.Match[str]) -> str:
        language, code = block.groups()
        if language == "console":
            session = (f"$ {command}\n{run_command(command, folder)}" for command in COMMAND.findall(code))
            return f"```console\n{''.join(session)}```"
        if name := FILE_NAME.match(code):
            (folder / name[1]).parent.mkdir(parents=True, exist_ok=True)
            (folder / name[1]).write_text(code, "utf-8")
        return block[0]

    for linked in ("asrkit", "data", "examples"):
        (folder / linked).symlink_to(ROOT / linked)
    return CODE_BLOCK.sub(run_block, page)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("pages", nargs="*", type=Path, help="default: the README, docs/ and examples/")
    parser.add_argument("--update", action="store_true", help="write the real output into the pages")
    options = parser.parse_args()
    all_pages = [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md")), *ROOT.glob("examples/**/*.md")]
    outdated = False
    for path in options.pages or all_pages:
        shown = path.read_text("utf-8")
        with tempfile.TemporaryDirectory() as folder:
            real = with_real_output(shown, Path(folder))
        if real != shown:
            outdated = True
            sys.stdout.writelines(
                difflib.unified_diff(shown.splitlines(True), real.splitlines(True), str(path), "real", n=1)
            )
            if options.update:
                path.write_text(real, "utf-8")
    return int(outdated and not options.update)


if __name__ == "__main__":
    sys.exit(main())

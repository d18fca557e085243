"""Speaking through espeak-ng, where it is installed."""

import shutil
import subprocess
import sys
from pathlib import Path

from asrkit import AsrkitError


class Voice:
    """Speaks aloud, or with a `folder` into numbered WAV files there."""

    def __init__(self, aloud: bool, folder: Path | None) -> None:
        self._program = shutil.which("espeak-ng") if aloud or folder else None
        self._folder, self._count = folder, 0
        if folder:
            if not self._program:
                raise AsrkitError("saving the answers needs espeak-ng, which is not installed")
            if folder.exists() and (not folder.is_dir() or any(folder.iterdir())):
                raise AsrkitError(f"{folder}: is not an empty folder")
            folder.mkdir(parents=True, exist_ok=True)

    def say(self, text: str, language: str) -> None:
        if not self._program:
            return
        self._count += 1
        output_option = ["-w", str(self._folder / f"{self._count:03}-{language}.wav")] if self._folder else []
        process = subprocess.run(
            [self._program, "-v", language, "--stdin", *output_option],
            input=text,
            capture_output=True,
            encoding="utf-8",
        )
        if process.returncode:
            print(f"espeak-ng failed, so the rest is only printed: {process.stderr.strip()}", file=sys.stderr)
            self._program = None

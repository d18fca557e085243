"""Finding and opening a Whisper model (Radford et al. 2022), which faster-whisper runs."""

import logging
import os
import threading
from functools import cached_property, lru_cache
from pathlib import Path
from types import ModuleType
from typing import Any

from asrkit.errors import AsrkitError, FileError, missing_extra
from asrkit.execution.fingerprints import file_stamp
from asrkit.execution.workers import available_cores
from asrkit.io.cache import digest

log = logging.getLogger(__name__)

RATE = 16000
WINDOW_SECONDS = 30.0
_PREFIX, _WEIGHTS = "whisper:", "model.bin"
# Without tokenizer.json, faster-whisper would fetch one from the hub unasked.
_FILES = (_WEIGHTS, "config.json", "tokenizer.json")


class Whisper:
    """A model in faster-whisper's layout. It may be pickled or forked: each process loads it once, when needed.

    Up to `callers` threads run it at once, on one copy of the weights, and each call uses `threads` cores.
    """

    def __init__(self, path: Path, callers: int = 1, threads: int = 1) -> None:
        self.path, self._callers, self._threads = path, callers, threads
        self._lock = threading.Lock()
        # By process id, since the threads that run a network do not survive a fork.
        self._networks: dict[int, Any] = {}

    def __reduce__(self) -> tuple[object, ...]:
        return _unpickled, (self.path, self._callers, self._threads)

    @cached_property
    def fingerprint(self) -> str:
        """A digest of the model's content, which is the same wherever the folder lies."""
        return digest(self.path / name for name in _FILES)

    @property
    def weight_bytes(self) -> int:
        return (self.path / _WEIGHTS).stat().st_size

    @property
    def network(self) -> Any:
        """The `faster_whisper.WhisperModel`, with 8-bit weights on the CPU."""
        with self._lock:
            if os.getpid() not in self._networks:
                self._networks[os.getpid()] = self._load()
            return self._networks[os.getpid()]

    def _load(self) -> Any:
        library = _faster_whisper()
        _require_files(self.path)
        try:
            network = library.WhisperModel(
                str(self.path),
                "cpu",
                compute_type="int8",
                cpu_threads=self._threads,
                num_workers=min(self._callers, available_cores()),
            )
        except Exception as error:  # its tokenizer raises nothing more specific
            raise FileError(self.path, f"damaged, or not a Whisper model ({_first_line(error)})") from error
        # A folder without preprocessor_config.json would get 80 bins, whatever its network takes.
        network.feature_extractor = type(network.feature_extractor)(network.model.n_mels)
        return network


def is_whisper(model: Path | None) -> bool:
    """Whether `model` is `whisper:NAME`, or a folder in faster-whisper's layout. Nothing is loaded or fetched."""
    return model is not None and (_hub_name(model) is not None or os.path.lexists(model / _WEIGHTS))


def open_whisper(model: Path) -> Whisper:
    """The model in that folder, or for `whisper:NAME` the hub's, which is downloaded the first time."""
    library, name = _faster_whisper(), _hub_name(model)
    folder = model if name is None else _from_hub(library, name)
    _require_files(folder)
    return Whisper(folder.absolute())


def _hub_name(model: Path) -> str | None:
    text = model.as_posix()
    return text.removeprefix(_PREFIX) if text.startswith(_PREFIX) and not model.is_dir() else None


def _from_hub(library: ModuleType, name: str) -> Path:
    if "/" not in name and name not in library.available_models():
        names = ", ".join(library.available_models())
        raise AsrkitError(
            f"{_PREFIX}{name}: no such model; give OWNER/REPOSITORY on the hub, or one of {names}"
        )
    try:
        folder = Path(library.download_model(name, local_files_only=True))
        _require_files(folder)  # a download may have been broken off
        return folder
    except (OSError, ValueError, FileError):
        log.info(
            "downloading %s%s from the Hugging Face hub; later runs use the copy in its cache", _PREFIX, name
        )
    try:
        return Path(library.download_model(name))
    except Exception as error:  # which depends on the hub's version, and on its HTTP library
        remedy = "without a network, give --model a folder in faster-whisper's layout"
        raise AsrkitError(f"{_PREFIX}{name}: the download failed ({_first_line(error)}); {remedy}") from error


def _require_files(folder: Path) -> None:
    if not folder.is_dir():
        raise FileError(folder, "no such Whisper folder")
    if missing := [name for name in _FILES if not (folder / name).is_file()]:
        raise FileError(
            folder, f"not a whole Whisper model in faster-whisper's layout: no {', '.join(missing)}"
        )


def _faster_whisper() -> ModuleType:
    try:
        import faster_whisper
    except ImportError:
        raise missing_extra("a Whisper model", "pretrained") from None
    return faster_whisper


def _first_line(error: Exception) -> str:
    return str(error).strip().partition("\n")[0] or type(error).__name__


def _unpickled(path: Path, callers: int, threads: int) -> Whisper:
    return _latest(path, callers, threads, file_stamp(path / _WEIGHTS))


@lru_cache(maxsize=1)
def _latest(path: Path, callers: int, threads: int, stamp: object) -> Whisper:
    """A cluster's worker may unpickle a task for each item, and should not load the network each time."""
    return Whisper(path, callers, threads)

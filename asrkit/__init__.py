"""Speech recognition for one person with a laptop. Only the names below are public."""

from typing import TYPE_CHECKING

from asrkit.errors import AsrkitError
from asrkit.result import Phone, Result, Word
from asrkit.version import __version__ as __version__

if TYPE_CHECKING:
    from asrkit.recognizer import Recognizer

__all__ = ["AsrkitError", "Phone", "Recognizer", "Result", "Word"]


def __getattr__(name: str) -> object:
    # Imported on first use, so that commands which need no search start without numba.
    if name == "Recognizer":
        from asrkit.recognizer import Recognizer

        return Recognizer
    raise AttributeError(f"module 'asrkit' has no attribute {name!r}")

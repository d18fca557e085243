"""Speech recognition for one person with a laptop. Only the names below are public."""

from typing import TYPE_CHECKING

from asrkit.errors import AsrkitError
from asrkit.result import Phone, Result, Word

if TYPE_CHECKING:
    from asrkit.recognizer import Recognizer

__version__ = "0.1.0"
__all__ = ["AsrkitError", "Phone", "Recognizer", "Result", "Word"]


def __getattr__(name: str) -> object:
    # Imported on first use, so that commands which need no search start without numba.
    if name == "Recognizer":
        from asrkit.recognizer import Recognizer

        return Recognizer
    raise AttributeError(f"module 'asrkit' has no attribute {name!r}")

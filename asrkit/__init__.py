"""Speech recognition for one person with a laptop."""

from asrkit.errors import AsrkitError

__version__ = "0.1.0"
__all__ = ["AsrkitError"]

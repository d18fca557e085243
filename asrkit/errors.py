"""The errors that a user can cause. Anything else that is raised is a bug."""

from collections.abc import Iterable
from os import PathLike


class AsrkitError(Exception):
    """A wrong call or a bad input. The message says what is wrong and, where it can, what to do."""


class FileError(AsrkitError):
    """A file that cannot be used, shown as `path:line: cause`."""

    def __init__(self, path: str | PathLike[str], cause: str, line: int | None = None) -> None:
        super().__init__(path, cause, line)
        self.path, self.cause, self.line = path, cause, line

    def __str__(self) -> str:
        return f"{self.path}:{self.line}: {self.cause}" if self.line else f"{self.path}: {self.cause}"


def unforeseen_failure(path: str | PathLike[str], error: Exception) -> FileError:
    """Any other exception, as the failure of the one input that caused it."""
    cause = f"{type(error).__name__}: {error}".removesuffix(": ")
    return FileError(path, f"failed in a way that asrkit does not foresee ({cause})")


def missing_extra(purpose: str, extra: str) -> AsrkitError:
    return AsrkitError(
        f"{purpose} needs the `{extra}` extra: in asrkit's folder, run pip install '.[{extra}]'"
    )


def short_list(names: Iterable[str], limit: int = 10) -> str:
    """List names for a message, cut short where there are many."""
    listed = list(names)
    rest = f" and {len(listed) - limit} more" if len(listed) > limit else ""
    return ", ".join(listed[:limit]) + rest

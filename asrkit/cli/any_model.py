"""`--model` for the commands that also take Whisper, and the options that only one kind of model has."""

from collections.abc import Collection
from pathlib import Path

import click

from asrkit.cli import options
from asrkit.model import Model, open_model
from asrkit.pretrained import Whisper, is_whisper, open_whisper

_ONLY_WHISPER = ("spoken_language", "align_with")
# Any other option is refused, so that a new one cannot be ignored by mistake.
_WITH_WHISPER = (
    *_ONLY_WHISPER,
    *("model_path", "hotwords", "channels", "allow_commands", "jobs", "scheduler", "quiet"),
    *("output", "format", "written", "line_length", "reading_speed"),
)


def open_any_model(model_path: Path | None, also_with_whisper: Collection[str] = ()) -> Model | Whisper:
    """Refuses the running command's options that this model cannot use, before anything is downloaded."""
    given = options.given_options()
    if not (model_path and is_whisper(model_path)):
        model = open_model(model_path)
        if refused := [flag for name, flag in given.items() if name in _ONLY_WHISPER]:
            raise click.UsageError(f"{' and '.join(refused)} can be used only with a Whisper model")
        return model
    if refused := [flag for name, flag in given.items() if name not in (*_WITH_WHISPER, *also_with_whisper)]:
        raise click.UsageError(
            f"{', '.join(refused)} cannot be used with a Whisper model, which has its own vocabulary and search"
        )
    return open_whisper(model_path)

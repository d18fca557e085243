"""The options that lay out subtitles, for `decode` and `align`."""

import click

from asrkit.cli import options
from asrkit.formats.subtitles import DEFAULT_STYLE

line_length = click.option(
    "--line-length",
    metavar="N",
    type=click.IntRange(10, 200),
    default=DEFAULT_STYLE.line_length,
    help="In srt and vtt, the most characters in a line.",
)
reading_speed = click.option(
    "--reading-speed",
    metavar="CPS",
    type=options.NumberRange(1, 100),
    default=DEFAULT_STYLE.reading_speed,
    help="In srt and vtt, show a cue long enough to read it at this many characters a second.",
)

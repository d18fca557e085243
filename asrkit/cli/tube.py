"""`asrkit tube`"""

from pathlib import Path

import click

from asrkit.cli import feature_options, options
from asrkit.corpus.feature_inputs import check_output
from asrkit.io.atomic import text_output
from asrkit.methods.analysis.tube import (
    LONGEST,
    SHORTEST,
    USUAL_LENGTH,
    Tube,
    format_areas,
    read_areas,
    tube_of_recording,
)
from asrkit.signal.audio import write_audio

_LENGTH = options.NumberRange(SHORTEST, LONGEST)
_areas = click.argument("path", metavar="AREAS", type=options.PATH)
_length_option = click.option(
    "--length",
    metavar="CM",
    type=_LENGTH,
    help=f"Stretch the tube to this length.  [default: the file's, or {USUAL_LENGTH}]",
)


@click.group("tube")
def command() -> None:
    """Relate a vocal tract's area function to its formants.

    AREAS has a row for each section from the glottis to the lips: its length in cm and its area in cm², or
    its area alone.
    """


@command.command()
@_areas
@_length_option
@click.option("--count", type=click.IntRange(1, 20), default=4, help="The number of resonances to list.")
def resonances(path: Path, length: float | None, count: int) -> None:
    """List the resonances in Hz: without losses, then with them, and their bandwidths."""
    tube = Tube(*read_areas(path, length))
    rows = list(zip(tube.resonances(count), *tube.formants(count), strict=True))
    click.echo("lossless\tlossy\tbandwidth")
    for row in rows:
        click.echo("\t".join(f"{hertz:.1f}" for hertz in row))


@command.command()
@_areas
@feature_options.output_file
@_length_option
@click.option(
    "--pitch",
    metavar="HZ",
    type=options.NumberRange(40, 1000),
    default=120,
    help="The fundamental frequency.",
)
@click.option("--seconds", type=options.NumberRange(0.05, 10), default=1, help="The duration of the vowel.")
@click.option(
    "--rate", metavar="HZ", type=click.IntRange(4000, 48000), default=16000, help="The sample rate."
)
def vowel(path: Path, output: Path, length: float | None, pitch: float, seconds: float, rate: int) -> None:
    """Synthesise the vowel that the tube produces."""
    check_output(output, path)
    write_audio(output, Tube(*read_areas(path, length)).vowel(pitch, seconds, rate), rate)


@command.command()
@click.argument("audio", type=options.PATH)
@click.option(
    "--at",
    "--time",
    "time",
    metavar="SECONDS",
    type=options.NumberRange(0),
    help="The time of a vowel in AUDIO.  [default: the loudest moment]",
)
@click.option(
    "--length",
    metavar="CM",
    type=_LENGTH,
    default=USUAL_LENGTH,
    help="The length of the speaker's vocal tract.",
)
@click.option(
    "--sections",
    type=click.IntRange(2, 64),
    help="The number of sections of the tube.  [default: enough for 5 kHz, or the audio's band]",
)
@options.output
def areas(audio: Path, time: float | None, length: float, sections: int | None, output: Path | None) -> None:
    """Estimate an area function from AUDIO by linear prediction."""
    check_output(output, audio)
    tube = tube_of_recording(audio, length, sections, time)
    with text_output(output) as stream:
        stream.write(format_areas(tube.lengths, tube.areas))

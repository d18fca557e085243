"""`asrkit plot`"""

import math
from pathlib import Path

import click

from asrkit.cli import dtw, options
from asrkit.features.settings import FeatureSettings
from asrkit.methods.pade.histogram import read_histogram
from asrkit.methods.templates.comparison import compare_files
from asrkit.methods.templates.dtw import DtwOptions
from asrkit.methods.templates.feature_choice import FeatureChoice
from asrkit.model import open_model
from asrkit.pictures.canvas import picture
from asrkit.pictures.confusions import class_pairs, draw_confusions, word_pairs
from asrkit.pictures.curves import draw_curves, read_progress
from asrkit.pictures.durations import count_phones, draw_durations
from asrkit.pictures.excerpt import PlotExcerpt, one_utterance
from asrkit.pictures.lpc import draw_lpc
from asrkit.pictures.spectrogram import aligned_tiers, draw_spectrogram, stored_tiers
from asrkit.pictures.warping import draw_warping

_CONTEXT_SECONDS = 1.5  # on each side of --at


def _finite(context: click.Context, parameter: click.Parameter, value: float | None) -> float | None:
    if not math.isfinite(value or 0):
        raise click.BadParameter("must be a finite number")
    return value


def _seconds(
    name: str, help: str, minimum: float = 0, maximum: float | None = None, default: float | None = None
) -> options.Decorator:
    return click.option(
        name,
        metavar="SECONDS",
        type=click.FloatRange(minimum, maximum),
        callback=_finite,
        help=help,
        default=default,
    )


def _max_hz(default: int) -> options.Decorator:
    return click.option(
        "--max-hz", type=click.IntRange(1000, 96_000), default=default, help="The highest frequency to show."
    )


_output = click.option(
    "-o",
    "--output",
    type=click.Path(path_type=Path, dir_okay=False),
    required=True,
    help="The file to write: a .png, .svg or .pdf.",
)
_excerpt = options.together(
    click.argument("source", metavar="INPUT", type=options.PATH),
    click.option("--id", help="The id of the utterance, if INPUT holds several."),
    _seconds("--start", "Show the recording from this time."),
    _seconds("--end", "Show the recording up to this time."),
    options.allow_commands,
)


@click.group("plot")
def command() -> None:
    """Plot speech, alignments, models and errors, as PNG, SVG or PDF."""


@command.command()
@_excerpt
@click.option(
    "--alignment", type=options.PATH, multiple=True, help="A CTM, jsonl or TextGrid. May be repeated."
)
@click.option("--text", help="Align these words, or none if this is ''.  [default: INPUT's transcript]")
@options.model
@options.lexicon
@_seconds(
    "--window", "The length of the analysis window. At 0.03 the harmonics show.", 0.002, 0.5, default=0.005
)
@_max_hz(8000)
@_output
def spectrogram(
    source: Path,
    id: str | None,
    start: float | None,
    end: float | None,
    allow_commands: bool,
    alignment: tuple[Path, ...],
    text: str | None,
    model_path: Path | None,
    lexicon: Path | None,
    window: float,
    max_hz: int,
    output: Path,
) -> None:
    """Draw a spectrogram with its words and phones.

    INPUT is an audio file, or with --id a data directory or a folder. Without --alignment, its transcript is
    aligned, if it has one.
    """
    with picture(output) as figure:
        utterance = one_utterance(source, id, allow_commands)
        text = utterance.text if text is None and not alignment else text
        if (model_path or lexicon) and not text:
            raise click.UsageError("--model and --lexicon are for aligning: give the words with --text")
        excerpt = PlotExcerpt.of(utterance, 2 * max_hz, start, end)
        tiers = [tier for path in alignment for tier in stored_tiers(path, utterance)]
        if text:
            tiers += aligned_tiers(utterance, text, model_path, lexicon)
        draw_spectrogram(figure, excerpt, tiers, window, utterance.id)


@command.command()
@_excerpt
@_seconds("--at", "The time of the frame whose envelope is drawn.  [default: the loudest]")
@click.option(
    "--order", type=click.IntRange(1, 128), help="The LPC order.  [default: 2, plus 2 for each kHz shown]"
)
@_max_hz(5500)
@_output
def lpc(
    source: Path,
    id: str | None,
    start: float | None,
    end: float | None,
    allow_commands: bool,
    at: float | None,
    order: int | None,
    max_hz: int,
    output: Path,
) -> None:
    """Draw an LPC envelope and formant tracks.

    INPUT is an audio file, or with --id a data directory or a folder.
    """
    with picture(output) as figure:
        utterance = one_utterance(source, id, allow_commands)
        if at is not None and start is None and end is None:
            start, end = at - _CONTEXT_SECONDS, at + _CONTEXT_SECONDS
        draw_lpc(figure, PlotExcerpt.of(utterance, 2 * max_hz, start, end), at, order)
        figure.suptitle(utterance.id)


@command.command("dtw")
@dtw.comparison
@_output
def warping(
    first: Path, second: Path, constraint: str | None, band: int | None, features: FeatureChoice, output: Path
) -> None:
    """Draw the path that `dtw compare` finds.

    FIRST and SECOND are recordings or .npy matrices.
    """
    with picture(output) as figure:
        dtw_options = DtwOptions(constraint or DtwOptions.constraint, features.distance, band)
        settings = features.plain_settings(FeatureSettings())
        distance, _, path, sequences = compare_files(first, second, settings, dtw_options)
        draw_warping(figure, (first.name, second.name), sequences, path, dtw_options.distance)
        figure.suptitle(f"{dtw_options.constraint} path, distance {distance:.6g} a frame")


@command.command()
@click.argument("source", type=options.PATH)
@click.option(
    "--phone", multiple=True, help="Draw this phone. May be repeated.  [default: the 12 most frequent]"
)
@click.option("--table", is_flag=True, help="Read SOURCE as a table of durations in frames and their counts.")
@click.option("--model", type=options.PATH, help="Also draw the durations of this model's HMMs.")
@_seconds("--frame-shift", "The frame shift.  [default: the model's, or estimated from the times]", 0.001, 1)
@click.option(
    "--states", type=click.IntRange(1, 20), default=4, help="The derived HMM has at most this many states."
)
@_output
def durations(
    source: Path,
    phone: tuple[str, ...],
    table: bool,
    model: Path | None,
    frame_shift: float | None,
    states: int,
    output: Path,
) -> None:
    """Draw histograms of phone durations, with fitted duration models.

    SOURCE is an alignment: jsonl, a TextGrid, or a CTM of phones.
    """
    if model and frame_shift:
        raise click.UsageError("--model brings its own frame shift: leave out --frame-shift")
    if table and len(phone) > 1:
        raise click.UsageError("a table holds the durations of one phone")
    with picture(output) as figure:
        acoustic = open_model(model).acoustic if model else None
        shift = acoustic.frame_seconds if acoustic else frame_shift
        if table:
            histograms = {phone[0] if phone else source.stem: read_histogram(source)}
            shift = shift or FeatureSettings.frame_shift
        else:
            histograms, shift = count_phones(source, phone, shift)
        draw_durations(figure, histograms, shift, states, acoustic.hmms if acoustic else None)


@command.command()
@click.argument("model", type=options.PATH)
@_output
def training(model: Path, output: Path) -> None:
    """Draw the curves of each stage of training.

    MODEL is a folder of `asrkit train`, finished or not, or one stage in it.
    """
    with picture(output) as figure:
        draw_curves(figure, read_progress(model))


@command.command()
@click.argument("reference", metavar="REF", type=options.PATH)
@click.argument("hypothesis", metavar="[HYP]", type=options.PATH, required=False)
@click.option(
    "--max-labels",
    "--most",
    metavar="N",
    type=click.IntRange(1, 100),
    default=30,
    help="Give a row and a column to this many of the labels with the most errors.",
)
@click.option("--case-sensitive", is_flag=True, help="Treat words that differ in letter case as different.")
@_output
def confusion(
    reference: Path, hypothesis: Path | None, max_labels: int, case_sensitive: bool, output: Path
) -> None:
    """Draw a confusion matrix.

    REF and HYP are as for `asrkit score`. Without HYP, REF is the output of `asrkit classify --json`.
    """
    if str(reference) == str(hypothesis) == "-":
        raise click.UsageError("only one input can be - (standard input)")
    with picture(output) as figure:
        pairs = word_pairs(reference, hypothesis, case_sensitive) if hypothesis else class_pairs(reference)
        draw_confusions(figure, pairs, max_labels)

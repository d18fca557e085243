"""asrkit score"""

import json
import math
from pathlib import Path

import click
from click.core import ParameterSource

from asrkit.cli import options
from asrkit.scoring.boundaries import score_boundaries
from asrkit.scoring.normalization.normalizer import TextOptions
from asrkit.scoring.report import describe_boundaries, describe_slots, describe_words, describe_written_form
from asrkit.scoring.slots import score_slots
from asrkit.scoring.words import ScoreOptions, score_words


@click.command("score")
@click.argument("reference", metavar="REF", type=options.PATH)
@click.argument("hypothesis", metavar="HYP", type=options.PATH)
@options.as_json
@click.option(
    "--lines/--ids",
    default=None,
    help="Pair lines without ids in order, or take each line's first word as its id.  [default: --ids, checked]",
)
@click.option(
    "--normalize",
    is_flag=True,
    help="Bring capitals, punctuation, markers, and English numbers, titles and spellings to one form.",
)
@click.option(
    "--language",
    metavar="CODE",
    help="For --normalize and --written: en applies the English rules, and no other code does.  [default: detected]",
)
@click.option(
    "--by-word", is_flag=True, help="Score Chinese, Japanese or Thai by the words that spaces part."
)
@click.option("--aligned", is_flag=True, help="Show each utterance with its errors marked.")
@click.option("--speakers", is_flag=True, help="Give the error rates of each speaker.")
@click.option("--confusions", metavar="N", type=click.IntRange(1), help="List the N most frequent errors.")
@click.option(
    "--interval", is_flag=True, help="Give a 95% bootstrap confidence interval of the word error rate."
)
@click.option(
    "--versus",
    metavar="HYP2",
    type=options.PATH,
    help="Test whether the difference from another system is significant.",
)
@click.option("--confidence", is_flag=True, help="Evaluate the word confidences of a jsonl HYP.")
@click.option(
    "--vocabulary", type=options.PATH, help="Give the out-of-vocabulary rate of REF against this text."
)
@click.option(
    "--costs",
    type=click.Choice(["unit", "sclite"]),
    help="The edit costs of the alignment.  [default: unit; sclite for STM with CTM]",
)
@click.option("--case-sensitive", is_flag=True, help="Count a difference in letter case as an error.")
@click.option(
    "--html",
    type=click.Path(path_type=Path, dir_okay=False),
    help="Write a web page of the worst utterances, with their audio.",
)
@click.option(
    "--worst", metavar="N", type=click.IntRange(1), default=200, help="The number of utterances on that page."
)
@click.option(
    "--audio",
    metavar="INPUT",
    type=click.Path(path_type=Path),
    multiple=True,
    help="The recordings for that page.  [default: REF's data directory]",
)
@click.option(
    "--audio-minutes",
    metavar="N",
    type=click.FloatRange(0),
    default=30,
    help="Put at most this many minutes of audio on that page.",
)
@options.allow_commands
@click.option("--slots", is_flag=True, help="Score slots, not words. REF and HYP are jsonl.")
@click.option("--boundaries", is_flag=True, help="Score word times, not words. REF and HYP are CTM.")
@click.option("--written", is_flag=True, help="Score capitals and punctuation, not words.")
@options.grouped("score_options", ScoreOptions)
@options.grouped("text_options", TextOptions)
def command(
    reference: Path,
    hypothesis: Path,
    as_json: bool,
    score_options: ScoreOptions,
    text_options: TextOptions,
    html: Path | None,
    worst: int,
    audio: tuple[Path, ...],
    audio_minutes: float,
    allow_commands: bool,
    slots: bool,
    boundaries: bool,
    written: bool,
) -> None:
    """Compute the word error rate of the hypotheses in HYP against the references in REF.

    Each is Kaldi text (ID word word ...), trn, jsonl, CTM, STM, subtitles, a data directory, or - for standard
    input. Utterances are paired by id, or with --lines in order. A CTM's words go to an STM's segments by time.
    """
    failures = options.Failures()
    if text_options.normalize and (text_options.case_sensitive or score_options.confidence):
        raise click.UsageError(
            "--normalize changes the words, so it excludes --case-sensitive and --confidence"
        )
    if text_options.language and not (text_options.normalize or written):
        raise click.UsageError("--language needs --normalize or --written")
    if written and (
        any((slots, boundaries, html, text_options.normalize, text_options.case_sensitive))
        or score_options != ScoreOptions(score_options.lines)
    ):
        raise click.UsageError("--written goes only with --json, --lines, --ids and --language")
    if slots + boundaries + bool(html or score_options != ScoreOptions()) > 1:
        raise click.UsageError(
            "--slots and --boundaries each go only with --json, --case-sensitive and --normalize"
        )
    if [str(path) for path in (reference, hypothesis, score_options.versus)].count("-") > 1:
        raise click.UsageError("only one input can be - (standard input)")
    _check_html_options(
        html, audio_minutes, [reference, hypothesis, score_options.versus, score_options.vocabulary]
    )
    if slots:
        report, describe = score_slots(reference, hypothesis, text_options), describe_slots
    elif written:
        from asrkit.scoring.punctuation import score_written_form

        report = score_written_form(reference, hypothesis, score_options.lines, text_options.language)
        describe = describe_written_form
    elif boundaries:
        report, describe = score_boundaries(reference, hypothesis, text_options), describe_boundaries
    else:
        (report, utterances), describe = (
            score_words(reference, hypothesis, text_options, score_options),
            describe_words,
        )
        if html:
            from asrkit.scoring.html_report import HtmlReport  # needs NumPy and the audio libraries

            HtmlReport(html, worst, audio, audio_minutes, allow_commands).write(
                reference, hypothesis, report, utterances, failures.report
            )
    click.echo(json.dumps(report, ensure_ascii=False) if as_json else "\n".join(describe(report)))
    failures.exit()


def _check_html_options(html: Path | None, audio_minutes: float, inputs: list[Path | None]) -> None:
    if not html:
        for name in ("worst", "audio", "audio_minutes", "allow_commands"):
            if click.get_current_context().get_parameter_source(name) is not ParameterSource.DEFAULT:
                raise click.UsageError(f"--{name.replace('_', '-')} needs --html")
        return
    if str(html) == "-":
        raise click.UsageError("--html needs a file, as standard output has the figures")
    if math.isnan(audio_minutes):
        raise click.UsageError("--audio-minutes must be a number")
    from asrkit.corpus.feature_inputs import check_output

    check_output(html, *(path / "text" if path.is_dir() else path for path in inputs if path))

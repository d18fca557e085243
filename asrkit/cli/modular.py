"""asrkit modular"""

import json
import math
from collections.abc import Iterator
from pathlib import Path
from typing import get_args

import click

from asrkit.cli import options, search_options
from asrkit.cli.lattice import on_lattices
from asrkit.corpus.batch import with_progress
from asrkit.corpus.inputs import find_inputs
from asrkit.errors import FileError
from asrkit.execution.workers import local_workers
from asrkit.formats.entry import UtteranceResult
from asrkit.formats.results import FORMATS, file_in_folder, write_results
from asrkit.io.locks import locked_folder
from asrkit.lattice.files import LatticeFiles
from asrkit.lattice.slf import SUFFIX
from asrkit.methods.modular.cohort_scoring import describe_cohorts, score_cohort_files
from asrkit.methods.modular.lexical_access import (
    FEW_WORDS,
    TOLERANCE_FOR_FEW,
    TOLERANCE_FOR_MANY,
    GapRule,
    LexicalAccess,
)
from asrkit.methods.modular.phone_ctm import as_phone_ctm_entry, read_phone_ctm
from asrkit.methods.modular.phone_distances import write_distances
from asrkit.methods.modular.phone_recognizer import PhoneTranscriber, phone_decoding
from asrkit.methods.modular.stages import (
    AccessOptions,
    best_sentences,
    lexical_access_of,
    syntax_of,
    write_lattices,
)
from asrkit.model import open_model
from asrkit.recognition.overrides import DecodingOverrides
from asrkit.recognition.transcriber import LanguageOptions

_ERRORS = click.IntRange(0, 9)
_vocabulary_options = options.together(
    options.model,
    options.language,
    click.option("--distances", type=options.PATH, help="A table made by `asrkit modular distances`."),
    click.option(
        "--classes",
        metavar="FILE|N",
        help="The broad phone classes of the cohorts: a file with one class on each line, or a number of "
        "classes to cluster.  [default: five, for ARPAbet]",
    ),
    options.grouped("language", LanguageOptions),
    options.grouped("access_options", AccessOptions),
)


@click.group("modular")
def command() -> None:
    """Recognise in stages, with a file after each: `phones`, then `access`, then `sentence`."""


@command.command()
@options.inputs
@options.model
@click.option(
    "--format",
    type=click.Choice(["ctm", "text"]),
    default="ctm",
    help="The format of the results. `access` reads ctm.",
)
@options.output
@search_options.search
@options.allow_commands
@options.jobs
def phones(
    inputs: tuple[Path, ...],
    model_path: Path | None,
    format: str,
    output: Path | None,
    overrides: DecodingOverrides,
    oracle_boundaries: Path | None,
    allow_commands: bool,
    jobs: int | None,
) -> None:
    """Recognise the phones of recordings, without a vocabulary.

    The search is semi-Markov, with gamma durations and a bigram of the phones in the model's lexicon.
    """
    if oracle_boundaries:
        raise click.UsageError("--oracle-boundaries goes only with `decode` and `tune`")
    model = open_model(model_path)
    transcriber = PhoneTranscriber.of(model, search_options.decoding(phone_decoding(model), overrides, None))
    utterances, failures = find_inputs(inputs, allow_commands), options.Failures()

    def entries() -> Iterator[UtteranceResult]:
        with local_workers(jobs) as workers:
            transcripts = transcriber.transcribe(utterances, workers)
            for transcript in with_progress(transcripts, utterances, "transcribing"):
                if transcript.error:
                    failures.report(transcript.error)
                else:
                    yield as_phone_ctm_entry(transcript.entry) if format == "ctm" else transcript.entry

    write_results(entries(), format, output)
    failures.exit()


@command.command()
@options.inputs
@options.model
@options.output
@options.allow_commands
@options.jobs
def distances(
    inputs: tuple[Path, ...],
    model_path: Path | None,
    output: Path | None,
    allow_commands: bool,
    jobs: int | None,
) -> None:
    """Measure the acoustic distances between the model's phones, on a few minutes of any speech."""
    transcriber, failures = PhoneTranscriber.of(open_model(model_path)), options.Failures()
    with local_workers(jobs) as workers:
        phone_distances = transcriber.distances(find_inputs(inputs, allow_commands), workers, failures.report)
    write_distances(output, phone_distances)
    failures.exit()


@command.command()
@click.argument("transcription", metavar="PHONES", type=options.PATH)
@_vocabulary_options
@click.option(
    "--gaps",
    type=click.Choice(get_args(GapRule)),
    default=LexicalAccess.gaps,
    help="With --distances, what an inserted or deleted phone is compared with.",
)
@click.option(
    "--tolerance",
    type=click.FloatRange(0, 10),
    help="The highest cost of a word, in substitutions per phone.  "
    f"[default: {TOLERANCE_FOR_FEW}; {TOLERANCE_FOR_MANY} for over {FEW_WORDS:,} words]",
)
@click.option(
    "--candidates",
    type=click.IntRange(1, 10**6),
    default=LexicalAccess.candidates,
    help="Keep at most this many words for one span of phones.",
)
@click.option(
    "--beam",
    type=click.FloatRange(0),
    help="Prune paths that are this many nats behind the best.  "
    f"[default: {LexicalAccess.beam:g}; none for a grammar]",
)
@click.option(
    "--cohorts",
    "cohort_errors",
    metavar="ERRORS",
    type=_ERRORS,
    help="Try only the words whose broad classes match with at most this many errors.",
)
@click.option(
    "-o",
    "--output",
    required=True,
    type=options.PATH,
    help="The folder for the lattices, which are named ID.slf.",
)
@options.jobs
def access(
    transcription: Path,
    model_path: Path | None,
    language: LanguageOptions,
    access_options: AccessOptions,
    output: Path,
    jobs: int | None,
) -> None:
    """Turn a phone transcription into word lattices, by lexical access.

    The vocabulary is that of --grammar or --lm, or else all of --lexicon, or else that of the model's n-gram.
    Without --distances, all phone errors cost the same.
    """
    if access_options.classes and access_options.cohort_errors is None:
        raise click.UsageError("--classes goes only with --cohorts")
    if math.isnan((access_options.tolerance or 0) + (access_options.beam or 0)):
        raise click.UsageError("--tolerance and --beam must be numbers")
    transcriptions, failures = read_phone_ctm(transcription), options.Failures()
    files = {id: file_in_folder(output, id, SUFFIX) for id in transcriptions}
    with locked_folder(output), local_workers(jobs) as workers:
        write_lattices(
            lexical_access_of(open_model(model_path), language, access_options),
            transcriptions,
            files,
            workers,
            lambda cause: failures.report(FileError(transcription, cause)),
        )
    failures.exit()


@command.command()
@on_lattices
@options.model
@click.option("--grammar", type=options.PATH, help="JSGF, an OpenFst text acceptor or a list of phrases.")
@click.option("--rule", help="Use only this public rule of the grammar.  [default: all]")
@click.option("--lm", "ngram", type=options.NGRAM, help="An n-gram language model.  [default: the model's]")
@click.option("--format", type=click.Choice(FORMATS), default="text", help="The format of the results.")
@options.output
@options.grouped("language", LanguageOptions)
def sentence(
    batch: LatticeFiles, model_path: Path | None, language: LanguageOptions, format: str, output: Path | None
) -> None:
    """Find the best sentence of a grammar or an n-gram in each lattice."""
    entries = best_sentences(batch, syntax_of(model_path, language))
    write_results(entries, format, output, grammar=bool(language.grammar), several=len(batch.files) > 1)


@command.command()
@_vocabulary_options
@click.option("--phones", type=options.PATH, help="A phone transcription on which to test the cohorts.")
@click.option("--words", type=options.PATH, help="Its reference words, as a CTM from `asrkit align`.")
@click.option(
    "--errors",
    "cohort_errors",
    type=_ERRORS,
    default=1,
    help="The number of broad-class errors that a word may have.",
)
@options.as_json
def cohorts(
    model_path: Path | None,
    language: LanguageOptions,
    access_options: AccessOptions,
    phones: Path | None,
    words: Path | None,
    as_json: bool,
) -> None:
    """Report how far broad phone classes narrow a lexicon, and how many correct words they lose."""
    if bool(phones) != bool(words):
        raise click.UsageError("--phones and --words go together")
    matcher = lexical_access_of(open_model(model_path), language, access_options)
    assert matcher.cohorts
    report = describe_cohorts(matcher.cohorts, matcher.vocabulary)
    lines = [
        "{lexicon:,} words in {cohorts:,} cohorts; the largest has {largest:,} pronunciations",
        "a word's own cohort: {own_cohort:.2f}% of the lexicon, on average",
    ]
    if phones and words:
        report |= score_cohort_files(matcher.cohorts, matcher.vocabulary, phones, words)
        lines += [
            "on {words:,} spoken words, with {unknown:,} more outside the lexicon:",
            "kept {kept:.2f}% of the lexicon ({tried:.2f}% with the end unknown), lost {lost:.1f}% of right words",
        ]
    click.echo(json.dumps(report) if as_json else "\n".join(lines).format(**report))

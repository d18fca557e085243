"""asrkit modular"""

import json
import logging
import math
from collections.abc import Iterator
from pathlib import Path
from typing import Any, get_args

import click
from tqdm import tqdm

from asrkit.cli import options, search_options
from asrkit.cli.lattice import on_lattices
from asrkit.corpus.inputs import find_inputs
from asrkit.errors import AsrkitError, FileError, short_list
from asrkit.execution.workers import local_workers
from asrkit.formats.ctm import read_ctm
from asrkit.formats.entry import UtteranceResult
from asrkit.formats.results import FORMATS, file_in_folder, write_results
from asrkit.language.grammar import read_grammar
from asrkit.language.ngram.files import read_ngram
from asrkit.lattice.files import LatticeFiles
from asrkit.lattice.slf import SUFFIX, write_slf
from asrkit.methods.modular.cohort_scoring import describe_cohorts, score_cohorts
from asrkit.methods.modular.cohorts import Cohorts
from asrkit.methods.modular.lexical_access import (
    FEW_WORDS,
    TOLERANCE_FOR_FEW,
    TOLERANCE_FOR_MANY,
    WEIGHTS,
    GapRule,
    LexicalAccess,
)
from asrkit.methods.modular.phone_ctm import as_own_recording, read_phone_ctm
from asrkit.methods.modular.phone_distances import write_distances
from asrkit.methods.modular.phone_recognizer import PhoneTranscriber, phone_decoding
from asrkit.methods.modular.stages import best_sentences, classes_of, distances_of, vocabulary_of
from asrkit.model import NGRAM_FILE, open_model
from asrkit.recognition.transcriber import LanguageOptions

log = logging.getLogger(__name__)

_ERRORS = click.IntRange(0, 9)
_words_and_classes = options.together(
    options.model,
    options.language,
    click.option("--distances", type=options.PATH, help="From `asrkit modular distances`."),
    click.option(
        "--classes",
        metavar="FILE|N",
        help="The broad classes of cohorts: one a line, or so many clustered.  [default: five, for ARPAbet]",
    ),
)


@click.group("modular")
def command() -> None:
    """Recognise in stages, with a file after each: phones, then access, then sentence."""


@command.command()
@options.inputs
@options.model
@click.option("--format", type=click.Choice(["ctm", "text"]), default="ctm", help="`access` takes ctm.")
@options.output
@search_options.search
@options.allow_commands
@options.jobs
def phones(inputs: tuple[Path, ...], **given: Any) -> None:
    """Transcribe recordings as phones, with no words.

    The search is semi-Markov, with gamma durations and a bigram of the phones in the model's lexicon.
    """
    if given["oracle_boundaries"]:
        raise click.UsageError("--oracle-boundaries goes only with `decode` and `tune`")
    model = open_model(given["model"])
    transcriber = PhoneTranscriber.of(model, search_options.decoding(phone_decoding(model), given))
    utterances, failures = find_inputs(inputs, given["allow_commands"]), options.Failures()

    def entries() -> Iterator[UtteranceResult]:
        with local_workers(given["jobs"]) as workers:
            transcripts = transcriber.transcribe(utterances, workers)
            for own in tqdm(transcripts, "transcribing", len(utterances), leave=False, disable=None):
                if own.error:
                    failures.report(own.error)
                else:
                    yield as_own_recording(own.entry) if given["format"] == "ctm" else own.entry

    write_results(entries(), given["format"], given["output"])
    failures.exit()


@command.command()
@options.inputs
@options.model
@options.output
@options.allow_commands
@options.jobs
def distances(
    inputs: tuple[Path, ...], model: Path | None, output: Path | None, allow_commands: bool, jobs: int | None
) -> None:
    """Measure how unlike each other the model's phones sound, on some minutes of any speech."""
    transcriber, failures = PhoneTranscriber.of(open_model(model)), options.Failures()
    with local_workers(jobs) as workers:
        measured = transcriber.distances(find_inputs(inputs, allow_commands), workers, failures.report)
    write_distances(output, measured)
    failures.exit()


@command.command()
@click.argument("transcription", metavar="PHONES", type=options.PATH)
@_words_and_classes
@click.option(
    "--gaps",
    type=click.Choice(get_args(GapRule)),
    default=LexicalAccess.gaps,
    help="With --distances: what a phone more or less is compared with.",
)
@click.option(
    "--tolerance",
    type=click.FloatRange(0, 10),
    help="How badly a word may fit, in substitutions for each phone.  "
    f"[default: {TOLERANCE_FOR_FEW}; {TOLERANCE_FOR_MANY} for over {FEW_WORDS:,} words]",
)
@click.option(
    "--candidates",
    type=click.IntRange(1, 10**6),
    default=LexicalAccess.candidates,
    help="The most words for one stretch of phones.",
)
@click.option(
    "--beam",
    type=click.FloatRange(0),
    help=f"Drop paths this many nats behind the best.  [default: {LexicalAccess.beam:g}; none for a grammar]",
)
@click.option(
    "--cohorts", metavar="ERRORS", type=_ERRORS, help="Try only words with at most so many wrong classes."
)
@click.option("-o", "--output", required=True, type=options.PATH, help="The folder for ID.slf.")
@options.jobs
def access(transcription: Path, output: Path, **given: Any) -> None:
    """Find the words that fit a phone transcription, as lattices.

    The words are those of --grammar or --lm, else all of --lexicon, else those of the model's n-gram.
    Without --distances, all errors cost the same.
    """
    if given["classes"] and given["cohorts"] is None:
        raise click.UsageError("--classes goes only with --cohorts")
    if given["beam"] is None:
        # A grammar's best sentence may lie any distance behind the best string of its words.
        given["beam"] = math.inf if given["grammar"] else LexicalAccess.beam
    if math.isnan((given["tolerance"] or 0) + given["beam"]):
        raise click.UsageError("--tolerance and --beam must be numbers")
    if output.exists() and not output.is_dir():
        raise FileError(output, "is a file; name a folder to write")
    heard, failures = read_phone_ctm(transcription), options.Failures()
    files = {id: file_in_folder(output, id, SUFFIX) for id in heard}
    settings = {name: given[name] for name in ("gaps", "tolerance", "candidates", "beam")}
    matcher = _lexical_access(given, given["cohorts"], **settings)

    def write(id: str) -> AsrkitError | None:
        try:
            lattice = matcher.lattice(heard[id])
        except AsrkitError as error:
            return FileError(transcription, f"{id}: {error}")
        write_slf(files[id], lattice, WEIGHTS, id)
        return None

    with local_workers(given["jobs"]) as workers:
        for error in filter(None, workers.map(write, heard, "matching")):
            failures.report(error)
    failures.exit()


@command.command()
@on_lattices
@options.model
@click.option("--grammar", type=options.PATH, help="JSGF, an OpenFst text acceptor or a list of phrases.")
@click.option("--rule", help="The grammar's one public rule to use.  [default: all]")
@click.option("--lm", type=options.PATH, help="An n-gram.  [default: the model's own]")
@click.option("--format", type=click.Choice(FORMATS), default="text", help="The form of the results.")
@options.output
def sentence(batch: LatticeFiles, format: str, output: Path | None, **given: Any) -> None:
    """Find the best sentence of a grammar or an n-gram in each lattice."""
    language = LanguageOptions(given["grammar"], given["rule"], given["lm"])
    syntax = (
        read_grammar(language.grammar, language.rule)
        if language.grammar
        else read_ngram(language.ngram or open_model(given["model"]).path / NGRAM_FILE).word_graph()
    )
    entries = best_sentences(batch, syntax)
    write_results(entries, format, output, grammar=bool(language.grammar), several=len(batch.files) > 1)


@command.command()
@_words_and_classes
@click.option("--phones", type=options.PATH, help="A transcription to try the cohorts on.")
@click.option("--words", type=options.PATH, help="What was said in it, as a CTM from `asrkit align`.")
@click.option("--errors", type=_ERRORS, default=1, help="The wrong classes that a word may have.")
@options.as_json
def cohorts(phones: Path | None, words: Path | None, errors: int, as_json: bool, **given: Any) -> None:
    """Report how far broad classes cut a lexicon down, and how many right words they lose."""
    if bool(phones) != bool(words):
        raise click.UsageError("--phones and --words go together")
    matcher = _lexical_access(given, errors)
    assert matcher.cohorts
    report = describe_cohorts(matcher.cohorts, matcher.vocabulary)
    lines = [
        "{lexicon:,} words in {cohorts:,} cohorts; the largest has {largest:,} pronunciations",
        "a word's own cohort: {own_cohort:.2f}% of the lexicon, on average",
    ]
    if phones and words:
        heard, said = read_phone_ctm(phones), {id: own for (id, _), own in read_ctm(words).items()}
        if alone := sorted(heard.keys() ^ said.keys()):
            log.warning(
                "only one of %s and %s has these, so they are left out: %s", phones, words, short_list(alone)
            )
        try:
            report |= score_cohorts(matcher.cohorts, matcher.vocabulary, heard, said)
        except AsrkitError as error:
            raise AsrkitError(f"{words} against {phones}: {error}") from error
        lines += [
            "on {words:,} spoken words, with {unknown:,} more outside the lexicon:",
            "kept {kept:.2f}% of the lexicon ({tried:.2f}% with the end unknown), lost {lost:.1f}% of right words",
        ]
    click.echo(json.dumps(report) if as_json else "\n".join(lines).format(**report))


def _lexical_access(given: dict[str, Any], errors: int | None, **settings: Any) -> LexicalAccess:
    language = LanguageOptions(given["grammar"], given["rule"], given["lm"], given["lexicon"])
    vocabulary = vocabulary_of(open_model(given["model"]), language)
    table = distances_of(given["distances"], vocabulary.phones) if given["distances"] else None
    if errors is not None:
        classes = classes_of(given["classes"], vocabulary.phones, table)
        settings["cohorts"] = Cohorts(vocabulary.pronunciations, classes, errors)
    return LexicalAccess(vocabulary, table, **settings)

"""`asrkit g2p`: grapheme-to-phoneme conversion, for words that a lexicon lacks."""

import logging
from pathlib import Path

import click

from asrkit.cli import options
from asrkit.errors import FileError
from asrkit.io.atomic import text_output
from asrkit.language.lexicon.files import lexicon_lines, read_lexicon, read_words
from asrkit.language.lexicon.g2p import G2P, count_g2p_errors, hold_out, train_g2p

log = logging.getLogger(__name__)


@click.group()
def command() -> None:
    """Predict pronunciations with a grapheme-to-phoneme (G2P) model."""


@command.command("train", cls=options.OutputLast)
@click.argument("source", metavar="LEXICON", type=options.LEXICON)
@click.argument("output", metavar="OUT", type=options.PATH)
@click.option(
    "--held-out",
    metavar="SHARE",
    type=click.FloatRange(0, 1, min_open=True, max_open=True),
    help="Hold out this fraction of the words, such as 0.1, and print the error rates on them.",
)
@click.option("--no-stress", is_flag=True, help="Drop stress digits and marks from the phones.")
def train(source: Path, output: Path, held_out: float | None, no_stress: bool) -> None:
    """Train a G2P model on a lexicon in any script, and write it to OUT."""
    if output.is_dir() or output.is_file():
        try:
            G2P.load(output)
        except FileError as error:
            raise FileError(output, "exists and is not a guesser; name another file to write") from error
    lexicon = read_lexicon(source).without_stress() if no_stress else read_lexicon(source)
    lexicon, test_lexicon = hold_out(lexicon, held_out) if held_out else (lexicon, None)
    g2p = train_g2p(lexicon)
    if not g2p.alphabet:
        raise FileError(source, "none of its words has letters that its phones can be shared among")
    g2p.save(output)
    log.info("%s: learnt %d letters from %d words", output, len(g2p.alphabet), len(lexicon))
    if test_lexicon:
        errors = count_g2p_errors(g2p, test_lexicon)
        for unit, error_count, total in (
            ("phone", errors.wrong_phones, errors.phones),
            ("word", errors.wrong_words, errors.words),
        ):
            click.echo(f"{unit} error {100 * error_count / total:.2f}% ({error_count} / {total})")


@command.command("guess")
@click.argument("path", metavar="G2P", type=options.G2P)
@click.argument("words", metavar="[WORD]...", nargs=-1)
@click.option(
    "--words",
    "word_list",
    type=options.PATH,
    help="A file with a word on each line, or - for standard input.",
)
@click.option(
    "--variants",
    "--nbest",
    type=click.IntRange(1, 100),
    default=1,
    help="The number of pronunciations for each word.",
)
@options.output
def guess(
    path: Path, words: tuple[str, ...], word_list: Path | None, variants: int, output: Path | None
) -> None:
    """Print a lexicon line for each word. G2P is a file from `g2p train`, a model folder or `english`."""
    if not words and not word_list:
        raise click.UsageError("give some words, or --words FILE")
    g2p = G2P.load(path)
    queries = " ".join([*words, *(read_words(word_list) if word_list else [])]).split()
    pronouncer = None
    if not all(map(str.isascii, queries)):
        from asrkit.recognition.pronunciations import pronouncer_beside  # slow to import

        pronouncer = pronouncer_beside(path)
    failures = options.Failures()
    with text_output(output) as stream:
        for word in dict.fromkeys(queries):
            listed = pronouncer.unaccented_pronunciations(word) if pronouncer else ()
            pronunciations = listed[:variants] or g2p.predict(word, variants)
            if not pronunciations:
                failures.report(f"{word}: cannot be guessed: the guesser has not learnt such a spelling")
            stream.writelines(lexicon_lines((word, phones) for phones in pronunciations))
    failures.exit()

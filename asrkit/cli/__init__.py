"""The `asrkit` command. Each subcommand is the `command` of its own module, imported only when it is run."""

import atexit
import gc
import importlib
import io
import logging
import os
import signal
import sys

import click
from click.shell_completion import CompletionItem

from asrkit.errors import AsrkitError
from asrkit.version import __version__

SECTIONS = {
    "Recognise speech": {
        "decode": "Turn recordings into words, slots and times.",
        "align": "Find when each word and phone of a transcript is spoken.",
        "listen": "Recognise live audio, an utterance at a time.",
        "spot": "Find keywords in running speech.",
        "identify": "Tell which language is spoken.",
        "score": "Count the errors of hypotheses against references.",
    },
    "Train a recogniser": {
        "prepare": "Make a data directory from a corpus, a folder or a table.",
        "data": "Check, split or combine data directories.",
        "train": "Train a model on a data directory.",
        "tune": "Choose a model's weights on held-out data.",
    },
    "Say what may be said": {
        "grammar": "Test and study a grammar.",
        "lm": "Train and test n-gram language models.",
        "g2p": "Guess how words are pronounced.",
    },
    "Recognise from a few examples": {
        "dtw": "Enrol templates, and match or search by dynamic time warping.",
    },
    "Study speech and its models": {
        "plot": "Draw speech, alignments, models and errors.",
        "features": "Compute spectra, filter banks, cepstra or linear prediction.",
        "pca": "Find and apply the principal components of features.",
        "vq": "Train a codebook, and encode or decode features with it.",
        "hmm": "Fit an HMM to symbols or features, with no transcripts.",
        "resynthesize": "Hear what features or a codebook keep of speech.",
        "tube": "Go between a vocal tract's shape and its resonances.",
        "classify": "Classify labelled vectors.",
        "topology": "Go between an HMM's shape and its durations.",
        "lattice": "Rescore lattices, or list their best sentences.",
        "procedural": "Run networks of conditions, actions and scorers.",
        "modular": "Recognise in stages: phones, then words, then a sentence.",
    },
}


class _Commands(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return [name for section in SECTIONS.values() for name in section]

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in self.list_commands(ctx):
            return None

        def load() -> click.Command:
            return importlib.import_module(f"asrkit.cli.{cmd_name}").command

        if ctx.resilient_parsing:  # the shell is asking for completions
            from asrkit.cli.completion import completion_stub

            return completion_stub(cmd_name, load)
        return load()

    def shell_complete(self, ctx: click.Context, incomplete: str) -> list[CompletionItem]:
        rows = (row for section in SECTIONS.values() for row in section.items())
        names = [CompletionItem(name, help=summary) for name, summary in rows if name.startswith(incomplete)]
        return names + click.Command.shell_complete(self, ctx, incomplete)

    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        for title, section in SECTIONS.items():
            with formatter.section(title):
                formatter.write_dl([(name.ljust(12), summary) for name, summary in section.items()])

    def invoke(self, ctx: click.Context) -> object:
        try:
            return super().invoke(ctx)
        except AsrkitError as error:
            click.echo(f"error: {error}", err=True)
        except BrokenPipeError:
            raise
        except OSError as error:
            where = f"{error.filename}: " if error.filename else ""
            click.echo(f"error: {where}{error.strerror or error}", err=True)
        except KeyboardInterrupt:
            click.echo("interrupted", err=True)
            ctx.exit(130)
        raise click.exceptions.Exit(2)


class _Messages(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        prefix = f"{record.levelname.lower()}: " if record.levelno >= logging.WARNING else ""
        click.echo(prefix + record.getMessage(), err=True)


@click.group(cls=_Commands, context_settings={"help_option_names": ["-h", "--help"], "show_default": True})
@click.version_option(__version__, prog_name="asrkit")
@click.option("-q", "--quiet", is_flag=True, help="Print warnings and errors, but no progress.")
def asrkit(quiet: bool) -> None:
    """Decode, align and score speech, and train recognisers of your own."""
    log = logging.getLogger("asrkit")
    log.handlers = [_Messages()]
    log.setLevel(logging.WARNING if quiet else logging.INFO)


def main() -> None:
    # --jobs decides how many cores work; BLAS would otherwise start a spinning thread on each at import.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # Looking for cycles among the objects that imports make, then and again at exit, is a fifth of a short run.
    gc.set_threshold(50_000)
    atexit.register(gc.freeze)
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(encoding="utf-8", errors="replace")
    # An exception, unlike the default, lets drafts be cleared away.
    signal.signal(signal.SIGTERM, lambda number, _: sys.exit(128 + number))
    asrkit(prog_name="asrkit")

"""`asrkit grammar`: test and study a grammar."""

from pathlib import Path

import click

from asrkit.cli import options
from asrkit.language.grammar import read_grammar

grammar_file = click.argument("path", metavar="GRAMMAR", type=options.PATH)
rule_option = click.option("--rule", help="Use this rule and not all public ones.")


@click.group()
def command() -> None:
    """Test and study a grammar: JSGF, an OpenFst text acceptor or a list of phrases."""


@command.command()
@grammar_file
@click.argument("words", nargs=-1, required=True)
@rule_option
def accepts(path: Path, words: tuple[str, ...], rule: str | None) -> None:
    """Say whether WORDS are a sentence: exit 0 if so, 1 if not."""
    accepted = read_grammar(path, rule).parse(" ".join(words).split()) is not None
    click.echo("yes" if accepted else "no")
    if not accepted:
        raise click.exceptions.Exit(1)

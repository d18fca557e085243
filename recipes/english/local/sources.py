"""Readers of the text corpora, each in its publisher's layout under CORPORA. TEXT.md describes them."""

import json
import re
from collections.abc import Callable, Iterator
from itertools import groupby
from pathlib import Path

from books import read_books
from documents import GAP, Document

from asrkit.io.text import read_text

_ARTICLE = re.compile(r'<doc id="(\d+)"[^\n]*\n[^\n]*\n(.*?)</doc>', re.DOTALL)
_PARENTHESES = re.compile(r" ?\([^()\n]*\)")
_TAG = re.compile(r"</?\w[^<>\n]*>")
# WikiExtractor leaves a hole where it drops a template, and a name where it drops a formula.
_HOLE = re.compile(r" (?:(?=[ ,;])|(?=\.\s)|formula_\d+|codice_\d+|=)")
_LONGEST_HEADING = 5

_SPEAKER = re.compile(r"\*\*[^*]{1,60}\*\*:?")
_LINK = re.compile(r"\[([^\[\]]*)\]\([^()]*\)")
_ASIDE = re.compile(r"\\?[\[(][^\[\]()]*[\])]")
_UNHEARD = re.compile(r"\\?\[(?:unintelligible|inaudible)[^\]]*\]|https?://\S+|`[^`]*`")

# Where an apostrophe was left out: "whats", "dont", "im".
_NO_APOSTROPHE = re.compile(
    r"(?i)\b((?:what|that|there|where)(?=s\b)|(?:do|does|did|is)n(?=t\b)|i(?=m\b|ve\b))"
)

# QMSum's transcribers wrote "T_V_" for letters, and its tokeniser split off clitics and punctuation.
_SPELLED = re.compile(r"\b(?:[A-Z]_)+")
_SPLIT_OFF = re.compile(r" (?=[.,?!]|'(?:s|d|m|re|ve|ll)\b|n't\b)")
_FRAGMENT = re.compile(r"(?<!\S)[b-z] ")


def read_wikipedia(corpora: Path) -> Iterator[Document]:
    """The output of WikiExtractor, less headings and what is in parentheses."""
    for file in sorted(corpora.glob("wikipedia/*/wiki_*")):
        for name, text in _ARTICLE.findall(read_text(file)):
            text = _HOLE.sub(f" {GAP} ", _PARENTHESES.sub("", _TAG.sub(" ", text)))
            lines = (line for line in text.split("\n") if line.count(" ") >= _LONGEST_HEADING)
            yield Document(name, [line for line in lines if line.endswith((".", '"', "?", "!"))], [])


def read_podcasts(corpora: Path) -> Iterator[Document]:
    for file in sorted(corpora.glob("changelog/*/*.md")):
        text = _UNHEARD.sub(GAP, _LINK.sub(r"\1", _SPEAKER.sub("", read_text(file))))
        yield Document(file.name, _ASIDE.sub("", text).replace("*", "").replace("\\", "").splitlines(), [])


def read_role_play(corpora: Path) -> Iterator[Document]:
    for file in sorted(corpora.glob("crd3/data/cleaned data/*.json")):
        turns = (" ".join(turn["UTTERANCES"]) for turn in json.loads(read_text(file))["TURNS"])
        yield Document(file.name, [_ASIDE.sub("", turn) for turn in turns], [])


def read_requests(corpora: Path) -> Iterator[Document]:
    for file in sorted(corpora.glob("sgd/*/dialogues_*.json")):
        for dialogue in json.loads(read_text(file)):
            name = f"{file.parent.name}/{dialogue['dialogue_id']}"
            yield Document(
                name, [_NO_APOSTROPHE.sub(r"\1'", turn["utterance"]) for turn in dialogue["turns"]], []
            )


def read_meetings(corpora: Path) -> Iterator[Document]:
    for file in sorted(corpora.glob("qmsum/data/*/all/*.json")):
        text = "\n".join(turn["content"] for turn in json.loads(read_text(file))["meeting_transcripts"])
        text = re.sub(r"\{\w+\}", "", text.replace("{gap}", GAP))
        text = _SPELLED.sub(lambda letters: letters[0].replace("_", ""), text)
        yield Document(file.name, _FRAGMENT.sub("", _SPLIT_OFF.sub("", text)).splitlines(), [])


def read_calls(corpora: Path) -> Iterator[Document]:
    """Tables with a token in each row, which begins token|speaker|start|end|punctuation."""
    for file in sorted(corpora.glob("earnings/earnings2[12]/transcripts/nlp_references/*.nlp")):
        rows = [line.split("|") for line in read_text(file).splitlines()[1:] if line]
        turns = (
            " ".join(_call_token(row[0]) + row[4] for row in turn) for _, turn in groupby(rows, _speaker)
        )
        yield Document(file.name, list(turns), [])


def _speaker(row: list[str]) -> str:
    return row[1]


def _call_token(token: str) -> str:
    if token in ("<inaudible>", "<unk>"):
        return GAP
    return "" if token.startswith("<") or token.endswith("-") else token  # noises and broken words


def read_everyday(corpora: Path) -> Iterator[Document]:
    """Common Voice's sentences, each once."""
    lines = {line for file in corpora.glob("cv-sentences/*.txt") for line in read_text(file).splitlines()}
    return (Document(line, [line], []) for line in sorted(lines) if " " in line.strip())


SOURCES: dict[str, Callable[[Path], Iterator[Document]]] = {
    "everyday": read_everyday,
    "calls": read_calls,
    "meetings": read_meetings,
    "requests": read_requests,
    "role-play": read_role_play,
    "podcasts": read_podcasts,
    "wikipedia": read_wikipedia,
    "books": read_books,
}

"""Keyword lists: a phrase on each line, as people and other keyword spotters write them."""

import html
import json
import logging
import re
from collections.abc import Sequence
from pathlib import Path

from asrkit.errors import AsrkitError, FileError, short_list
from asrkit.io.text import numbered_lines, read_text_or_input

log = logging.getLogger(__name__)

_NUMBER = r"[-+]?(?:\d+(?:[.,]\d*)?|\.\d+)(?:[eE][-+]?\d+)?"
# Sphinx's /1e-20/, a further column, or a boost as in word:2. A digit before the mark makes it 10:30 or 1,000.
_WEIGHT = re.compile(
    rf"(?:\s*/\s*{_NUMBER}\s*/ | \s*[\t;|]\s*{_NUMBER} | (?<![\d\s])\s*[,:]\s*{_NUMBER} | [,:]0?\.\d+"
    rf"| \s+:{_NUMBER} | \s+\#0?\.\d+ | \s+/?[\d.]+[eE]-\d+ | \s+0\.\d+)[\s,;]*$",
    re.VERBOSE,
)
_COMMENT = re.compile(r"(?:^|\s)(?:#(?!\w)|;;|//).*")
_HEADER = re.compile(
    r"\"?(?:keyword|keyphrase|phrase|word|term)s?\"?\s*[\t,;|]\s*\"?(?:threshold|weight|boost|score)",
    re.I,
)
# Kaldi's keyword ids, and the numbers or bullets of a list.
_PREFIX = re.compile(r"(?:kw\S*\d|term\S*\d|\d+[.)]|[-*•])\s+", re.IGNORECASE)
_NOT_A_PHRASE = re.compile(r"(?<!\S)/[^/]*/|[▁\t|]")


def read_keywords(path: Path) -> list[str]:
    """The phrases of a list, of a JSON array of strings, or of NIST's XML `kwlist`."""
    text = read_text_or_input(path)
    if re.match(r"\s*<(?:\?xml|kwlist|termlist)", text):
        phrases = [html.unescape(term) for _, term in re.findall(r"<(kwtext|termtext)>([^<]*)<", text)]
    elif re.match(r'\s*(?:\[\s*["{]|\{\s*")', text):
        phrases = _json_phrases(text, path)
    else:
        phrases = [phrase for _, phrase in listed_lines(text)]
    if not phrases:
        raise FileError(path, "holds no keywords")
    return without_weights(phrases, path)


def without_weights(keywords: Sequence[str], source: object) -> list[str]:
    """Other spotters' thresholds and boosts have scales of their own, so they are dropped with a warning."""
    phrases, weights = [], []
    for keyword in keywords:
        phrase = keyword.strip()
        while (weight := _WEIGHT.search(phrase)) and weight.start():
            weights.append(weight[0].strip(" \t,;|"))
            phrase = phrase[: weight.start()].rstrip()
        if _NOT_A_PHRASE.search(phrase):
            raise AsrkitError(
                f"{source}: `{keyword}` is not a word or a phrase with at most a threshold after it"
            )
        phrases.append(phrase[1:-1] if re.fullmatch('"[^"]+"', phrase) else phrase)
    if weights:
        log.warning(
            "%s: the keywords' own thresholds are ignored (%s); --threshold sets one for all",
            source,
            short_list(dict.fromkeys(weights), 3),
        )
    if lists := [f"`{phrase}`" for phrase in phrases if re.search(r"[^\d][,;]\s*\w", phrase)]:
        log.warning("%s: taken as one phrase each, not as several keywords: %s", source, short_list(lists, 3))
    return phrases


def listed_lines(text: str) -> list[tuple[int, str]]:
    """A list's lines with their numbers, without comments, bullets or a table's header."""
    lines = [
        (number, content)
        for number, line in numbered_lines(text)
        if line[0] != "#" and (content := _COMMENT.sub("", line).rstrip(" \t,;"))
    ]
    if lines and _HEADER.match(lines[0][1]):
        del lines[0]
    if all(_PREFIX.match(line) for _, line in lines):
        return [(number, _PREFIX.sub("", line, count=1)) for number, line in lines]
    return lines


def _json_phrases(text: str, path: Path) -> list[str]:
    try:
        phrases = json.loads(text)
    except (ValueError, RecursionError):
        phrases = None
    if not isinstance(phrases, list) or not all(isinstance(phrase, str) for phrase in phrases):
        raise FileError(path, 'as JSON, keywords must be one array of strings, such as ["yes", "go on"]')
    return [phrase for phrase in phrases if phrase != "[unk]"]  # Vosk's entry for all other speech

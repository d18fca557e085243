"""What a transcript holds besides speech: markup, timestamps, speaker labels and notes."""

import html
import logging
import re
from collections.abc import Container, Iterable, Iterator
from itertools import groupby
from typing import NamedTuple

from asrkit.errors import short_list
from asrkit.text.normalize import spoken_words
from asrkit.text.speaker_labels import MASK, find_labels, find_timestamps
from asrkit.text.spelling import word_key

log = logging.getLogger(__name__)

_MAY_BE_ANNOTATED = re.compile(r"[\n:：\[({<>*&【（]")
_BLOCK_TAG = re.compile(r"</?(?:br|p|div|li|h[1-6])(?:\s[^<>]*)?/?>", re.IGNORECASE)
_INLINE_MARKUP = re.compile(
    r"</?(?:[abciuv]|em|strong|font|span|su[bp])(?:[\s.][^<>]*)?>|\{\\[^{}]*\}|\x1b\[[\d;]*m"
    r"|\[(?P<link>[^\[\]]*)\]\(https?:[^()\s]*\)"
    r"|(?:(?<=[^\W\d])|(?=\[\w\]\w))\[(?P<letters>[^\W\d]{1,3})\]",  # an editor's: [T]he, walk[ed]
    re.IGNORECASE,
)
_BRACKETED = re.compile(
    r"\[+[^\[\]]{1,300}\]+|\{+[^{}]{1,300}\}+|【[^【】]{1,300}】|<(?![\s\d])[^<>]{1,100}(?<!\s)>"
    r"|\+\+\w+\+\+|(?<!\S)>>+"
)
# Double parentheses hold a transcriber's best guess at the words.
_PARENTHESISED = re.compile(r"(?<!\()[(（]([^()（）]{1,100})[)）]|(?<![\w*])\*([^\s*][^*\n]{0,40})\*(?!\*)")
_SOUND = re.compile(
    r"""\b(?: laugh(?:s|ing|ter)? | (?:chuckl|giggl|sneez|whistl|mumbl|inhal|exhal|paus)(?:es?|ing)
    | (?:cough|sigh|gasp|groan|grunt|scream|sniff|sob+|yawn|whisper|cheer|clap+|beep|breath)(?:s|ing)?
    | (?:ring|slam+|knock|bark|buzz|click|hum+|sing|mutter|shout|yell|snort|scoff|stutter|chatter)(?:e?s|ing)
    | footsteps | crying | throat | applause | music | noises? | silence | static | cross-?\s?talk | overlap(?:ping)?
    | inaudible | unintelligible | indistinct | indiscernible | unclear | phonetic | sic | ph | sp )\b""",
    re.VERBOSE | re.IGNORECASE,
)
# A note is telegraphic, so one of these makes "(and the music)" a part of the sentence.
_FUNCTION_WORD = re.compile(r"\b(?:a|an|the|or|but|not|i|you|we|it|is|was|my|your|that|which|if)\b", re.I)
_MAX_NOTE_WORDS = 4

_SPEECH, _ASIDE, _LABEL, _NOTE, _TIMESTAMP = "speech", "aside", "label", "note", "timestamp"


class Passage(NamedTuple):
    """A stretch of a transcript. Where the text alone cannot tell whether it is `spoken`, it is not `certain`."""

    text: str
    spoken: bool = True
    certain: bool = True


def without_annotations(text: str, known: Container[str] = ()) -> str:
    """The text that is spoken, with its punctuation. A marker whose `word_key` is in `known` stays.

    >>> without_annotations("[00:12] Ann: <i>Yes</i> (laughs), at 6:30 (or so) [noise]", known={"[noise]"})
    'Yes, at 6:30 (or so) [noise]'
    """
    return " ".join(" ".join(part.text for part in passages(text, known) if part.spoken).split())


def transcript_words(text: str, known: Container[str] = (), english: bool = False) -> list[str]:
    """The `spoken_words` of a transcript that may be annotated."""
    return spoken_words(without_annotations(text, known), known, english)


def passages(text: str, known: Container[str] = ()) -> list[Passage]:
    """The transcript in order, less its markup and timestamps."""
    if not _MAY_BE_ANNOTATED.search(text):
        return [Passage(text)]
    text = _without_markup(text)
    result: list[Passage] = []
    start, previous = 0, _SPEECH
    for kind, run in groupby(_character_kinds(text, known)):
        end = start + len(list(run))
        part = text[start:end]
        # Punctuation that follows a note belongs to the word before the note.
        if previous in (_NOTE, _TIMESTAMP) and (marks := re.match(r"[.,;!?…\"”]+(?!\S)", part)):
            part = part[marks.end() :]
            last = next((i for i in reversed(range(len(result))) if result[i].spoken), None)
            if last is not None and (before := result[last].text.rstrip())[-1:].isalnum():
                result[last] = result[last]._replace(text=before + marks[0])
        if kind != _TIMESTAMP and part.strip():
            result.append(Passage(part, kind in (_SPEECH, _ASIDE), kind not in (_ASIDE, _LABEL)))
        start, previous = end, kind
    return result


def report_annotations(texts: Iterable[str], known: Container[str] = (), only_certain: bool = False) -> None:
    """Say once what `without_annotations` leaves out of `texts`, and what it keeps though it may be a note."""
    left_out, asides = dict[str, None](), dict[str, None]()
    for text in texts:
        for part in passages(text, known):
            if not part.spoken if part.certain else not only_certain:
                (asides if part.spoken else left_out)[" ".join(part.text.split())] = None
    if left_out:
        log.info("left out as speaker labels and notes: %s", short_list(left_out))
    if asides:
        log.warning("taken as spoken; if they are notes, put them in [ ]: %s", short_list(asides))


def _without_markup(text: str) -> str:
    def plain(match: re.Match[str]) -> str:
        return match["link"] or match["letters"] or ""

    text = _INLINE_MARKUP.sub(plain, _BLOCK_TAG.sub("\n", text))
    text = re.sub(r"&#?\w{2,10};", lambda entity: html.unescape(entity[0]), text)
    return re.sub(r"[^\S\n\t]", " ", text)


def _character_kinds(text: str, known: Container[str]) -> list[str]:
    kinds, masked = [_SPEECH] * len(text), list(text)

    def mark(start: int, end: int, kind: str) -> None:
        kinds[start:end] = [kind] * (end - start)
        if kind != _ASIDE:
            masked[start:end] = (c if c == "\n" else MASK for c in text[start:end])

    for start, end in find_timestamps(text):
        mark(start, end, _TIMESTAMP)
    for match in _BRACKETED.finditer(text):
        is_label = text.startswith(":", match.end())
        if (is_label or not _is_known(match, known)) and kinds[match.start()] == _SPEECH:
            mark(match.start(), match.end() + is_label, _NOTE)
    for start, end, certain in find_labels("".join(masked)):
        if word_key(text[start:end]) not in known:
            mark(start, end, _NOTE if certain else _LABEL)
    for start, end, kind in _parenthesised("".join(masked), known):
        mark(start, end, kind)
    return kinds


def _parenthesised(text: str, known: Container[str]) -> Iterator[tuple[int, int, str]]:
    """Prose has spoken words in parentheses, so only those that name a sound or stand alone are notes."""
    for match in _PARENTHESISED.finditer(text):
        start, end = match.span()
        content = (match[1] or match[2]).replace(MASK, " ").strip()
        if _is_known(match, known) or len(content.split()) > _MAX_NOTE_WORDS + 2:
            continue
        before, after = text[max(0, start - 200) : start], text[end : end + 200]
        rest_of_line = before.rpartition("\n")[2] + after.partition("\n")[0]
        is_alone = bool(match[1]) and not any(map(str.isalnum, rest_of_line)) and "\n" in before + after
        is_sound = _SOUND.search(content) and (match[1] or content.endswith(("s", "ing", "ter", "gh")))
        is_caption = match[1] and content.isupper() and " " in content and not text.isupper()
        if not any(map(str.isalnum, content)):
            continue
        if (is_sound or is_alone or is_caption) and not _FUNCTION_WORD.search(content):
            yield start, end, _NOTE
        elif len(content.split()) <= _MAX_NOTE_WORDS and not before[-1:].strip() and MASK not in match[0]:
            rest_of_token = re.split(rf"[\s{MASK}]", after)[0]
            if not any(map(str.isalnum, rest_of_token)):
                yield start, end + len(rest_of_token), _ASIDE


def _is_known(match: re.Match[str], known: Container[str]) -> bool:
    """Whether the match or the token that it starts in is a word: transliterations use brackets as letters."""
    text, start = match.string, match.start()
    head, tail = re.split(r"\s", text[max(0, start - 50) : start])[-1], text[start : start + 50].split()[0]
    return word_key(match[0]) in known or word_key(head + tail) in known

"""Pronunciation dictionaries: CMUdict, Kaldi's lexicon.txt and lexiconp.txt, HTK's, and tables of IPA."""

import re
import unicodedata
from collections.abc import Iterable, Iterator, Sequence
from itertools import islice
from pathlib import Path

from asrkit.errors import FileError
from asrkit.io.text import read_text, read_text_or_input, text_or_gzip_output
from asrkit.language.lexicon.lexicon import Lexicon
from asrkit.language.lexicon.non_speech import MARKER_WORD, NON_SPEECH_PHONE, KeepEntry, speech_entries

_VARIANT_NUMBER = re.compile(r"(?<=.)\(\d+\)$")
# A comment, or one of Kaldi's disambiguation symbols.
_TRAILING_COMMENT = re.compile(r"(?:^|\s)#.*")
_DECIMALS = re.compile(r"(?:(?:[01]\s+)?(?:\d*[.,]\d+(?:[eE][-+]?\d+)?|\d+[eE]-\d+)(?:\s+|$))*")
_INTEGER_PROBABILITY = re.compile(r"[01]\s+(?=\S)")
_SLASHED = re.compile(r"/([^/]+)/[,;\s]*")
_IPA_MARKS = "\u0300-\u036fʰ-ʸːˑ˞ˠ-ˤⁿʼ"
_IPA_PHONE = re.compile(rf"[ˈˌ]?[^\s.‿ˈˌ](?:[\u035c\u0361].|[{_IPA_MARKS}])*")
_OUTPUT_SYMBOL = re.compile(r"\[[^\]]*\](?:\s+|$)")  # HTK's and Julius's: what to print for the word
_TABLE_ROW = re.compile(r"[^\s,;]+[,;][^\s\d]")
_SAMPLE_LINES = 100
# The fast path: lines that need no cleaning, such as those of the English model, which is read at every start.
_PLAIN = re.compile(r"(?:[a-z'][a-z'.\-]*+\t[A-Z][A-Z ]*+\n)++")


def read_lexicon(path: Path, keep: KeepEntry = lambda word, phones: False) -> Lexicon:
    """Read lines of a word and its phones. Probabilities, variant numbers and comments are ignored.

    So are HTK's output symbols and final pauses, and the entries for silence and noise but for those to `keep`.
    """
    text = unicodedata.normalize("NFC", read_text(path))
    if _PLAIN.fullmatch(text) and not any(name in text for name in ("SIL", "SP", "NSN")):
        return _plain_lexicon(text)
    entries = list(_entries(path, text.split("\n"), htk=True))
    return _non_empty(Lexicon.of_unsplit(speech_entries(entries, path, keep)), path)


def read_model_lexicon(path: Path) -> Lexicon:
    """Read a model's own lexicon, in which every phone has an HMM whatever it is called."""
    text = unicodedata.normalize("NFC", read_text(path))
    if _PLAIN.fullmatch(text):
        return _plain_lexicon(text)
    return _non_empty(Lexicon.of_unsplit(_entries(path, text.split("\n"), htk=False)), path)


def _plain_lexicon(text: str) -> Lexicon:
    fields = text.replace("\n", "\t").split("\t")
    return Lexicon.of_keys(fields[:-1:2], fields[1::2])


def _non_empty(lexicon: Lexicon, path: Path) -> Lexicon:
    if not lexicon:
        raise FileError(path, "holds no pronunciations")
    return lexicon


def read_words(path: Path) -> list[str]:
    """The distinct words of a list with one on each line, or of a lexicon. `-` is standard input."""
    lines = unicodedata.normalize("NFC", read_text_or_input(path)).split("\n")
    _refuse_table(path, lines)
    words = dict.fromkeys(
        _VARIANT_NUMBER.sub("", line.split()[0]) for line in _content(lines) if not _is_non_speech(line)
    )
    if not words:
        raise FileError(path, "holds no words")
    return list(words)


def write_lexicon(path: Path, lexicon: Lexicon) -> None:
    """Write a line for each pronunciation; gzipped if the name ends in `.gz`."""
    with text_or_gzip_output(path) as stream:
        stream.write("".join(lexicon_lines(lexicon.entries())))


def lexicon_lines(entries: Iterable[tuple[str, Sequence[str]]]) -> Iterator[str]:
    return (f"{word}\t{' '.join(phones)}\n" for word, phones in entries)


def _is_non_speech(line: str) -> bool:
    phones = _without_probabilities(_OUTPUT_SYMBOL.sub("", _after_word(line), count=1), True)
    return bool(NON_SPEECH_PHONE.fullmatch(phones)) or _after_word(line) == "[]"


def _is_comment(line: str) -> bool:
    """A lone `#` or `;` before a tab is a word, and so are CMUdict's #HASH-MARK and ;SEMI-COLON."""
    line = line.lstrip()
    return line.startswith((";;", "##", "# ")) or line == "#"


def _content(lines: list[str]) -> Iterator[str]:
    return (line.strip() for line in lines if line.strip() and not _is_comment(line))


def _refuse_table(path: Path, lines: list[str]) -> None:
    if any(_content(lines)) and all(_TABLE_ROW.match(line) for line in _content(lines)):
        raise FileError(path, "has a comma or semicolon after each word: use a space or a tab there")


def _entries(path: Path, lines: list[str], htk: bool) -> Iterator[tuple[str, str]]:
    """Each word with its phones. With `htk`, output symbols are dropped, and a marker may have no phones."""
    _refuse_table(path, lines)
    # Digits are phones in SAMPA, so a bare 1 is a probability only where every line has a number.
    has_probabilities = all(
        _without_probabilities(rest, True) != rest for rest in map(_after_word, _content(lines))
    )
    tab_separated = not has_probabilities and all(
        "\t" in line for line in islice(_content(lines), _SAMPLE_LINES)
    )
    for number, line in enumerate(lines, 1):
        try:
            word, phones = line.split(None, 1)
        except ValueError:
            word, phones = line.strip(), ""
        if word < "<" and (not word or _is_comment(line)):
            continue
        if htk and word.startswith(("\\'", '\\"')):
            word = word[1:]
        if htk and (output := _OUTPUT_SYMBOL.match(phones)):
            phones = phones[output.end() :]
            if not phones and (output[0].rstrip() == "[]" or MARKER_WORD.fullmatch(word)):
                yield word, output[0].strip().replace("[]", "")  # brackets alone may be a noise's phone
                continue
        elif (
            tab_separated and "\t" in phones and not line.startswith("\t", len(word)) and "\t" in line.strip()
        ):
            word, phones = (part.strip() for part in line.strip().split("\t", 1))  # a word with spaces
        if word[-1] == ")":
            word = _VARIANT_NUMBER.sub("", word)
        if "#" in phones:
            phones = _TRAILING_COMMENT.sub("", phones)
        if phones < ":":  # a digit, a point or a slash may open something other than a phone
            phones = _without_probabilities(phones, has_probabilities)
            if not phones and htk and MARKER_WORD.fullmatch(word):
                continue
            if not phones:
                raise FileError(path, f"`{word[:40]}` has no phones after it", number)
            if phones[0] == "/" and not _SLASHED.sub("", phones):
                yield from ((word, _split_ipa(ipa)) for ipa in _SLASHED.findall(phones))
                continue
        yield word, phones


def _after_word(line: str) -> str:
    return "".join(line.split(None, 1)[1:])


def _without_probabilities(phones: str, has_probabilities: bool) -> str:
    if has_probabilities and (match := _INTEGER_PROBABILITY.match(phones)):
        phones = phones[match.end() :]
    return _DECIMALS.sub("", phones, count=1)


def _split_ipa(ipa: str) -> str:
    """Separate the phones of /tʰɔːk/: each is a letter with its marks, or two letters under a tie."""
    return " ".join(_IPA_PHONE.findall(ipa)) or f"/{ipa}/"

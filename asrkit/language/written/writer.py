"""From spoken words to written ones."""

import re
from collections.abc import Container, Iterator, Sequence
from dataclasses import replace

import numpy as np

from asrkit.language.written.english import write_english
from asrkit.language.written.languages import write_numbers
from asrkit.language.written.model import WrittenModel
from asrkit.language.written.pauses import pauses_between, with_pauses
from asrkit.language.written.tokens import Token, merged
from asrkit.language.written.vocabulary import BOUNDARY
from asrkit.result import Word
from asrkit.text.spelling import word_key
from asrkit.text.written_words import SENTENCE_ENDS, Case, Mark

# The posteriors from which a mark is written. F1 is highest at about half of its own value.
_END_THRESHOLD, _COMMA_THRESHOLD, _HYPHEN_THRESHOLD = 0.42, 0.36, 0.6
_ANY_MARK_THRESHOLD = 0.6  # then a comma, which is the least harm where neither mark is likely by itself
_MARKER = re.compile(r"<.*>|\[.*\]")


class Writer:
    def __init__(self, model: WrittenModel) -> None:
        self._model, self._orthography = model, model.orthography

    @property
    def is_english(self) -> bool:
        return self._orthography.language == "en"

    def write(self, words: Sequence[Word], fixed: Container[int] = ()) -> tuple[Word, ...]:
        """Timed words, which are taken to be whole sentences. Those at the positions `fixed` keep their spelling.

        A written word lasts from its first spoken word to its last, and has the lowest of their confidences.
        """
        tokens = self._tokens([word.word for word in words], pauses_between(words), fixed)
        return tuple(_timed(token.text, words[token.start : token.end]) for token in tokens)

    def write_text(self, words: Sequence[str]) -> str:
        """The same for words that have no times, and so no pauses."""
        return " ".join(token.text for token in self._tokens(words, None, ()))

    def _tokens(self, words: Sequence[str], pauses: np.ndarray | None, fixed: Container[int]) -> list[Token]:
        if not words:
            return []
        marks, cases = self._posteriors(words, pauses)
        tokens, has_small_letters = [], not "".join(words).isupper()
        for index, (word, mark, case) in enumerate(zip(words, _best_marks(marks), cases, strict=True)):
            is_acronym = has_small_letters and len(word) > 1 and word.isupper()
            is_fixed = index in fixed or is_acronym or bool(_MARKER.fullmatch(word))
            tokens.append(
                Token(word if is_fixed else self._cased(word, case), mark, index, index + 1, is_fixed)
            )
        if language := self._orthography.language:
            tokens = write_english(tokens) if self.is_english else write_numbers(tokens, language)
        return list(self._punctuated(list(_hyphenated(tokens))))

    def _posteriors(self, words: Sequence[str], pauses: np.ndarray | None) -> tuple[np.ndarray, np.ndarray]:
        """Those of each word's mark, and of the case that it would have within a sentence."""
        features = self._model.vocabulary.features(map(word_key, words))
        padded = np.pad(features, ((1, 1), (0, 0)), constant_values=BOUNDARY)
        marks, cases = (posteriors[1:-1] for posteriors in self._model.tagger.posteriors(padded))
        if pauses is not None:
            marks[:-1] = with_pauses(marks[:-1], self._model.pauses, pauses)
        marks[:, [bool(mark and not self._orthography.signs[mark]) for mark in Mark]] = 0
        return marks, cases

    def _cased(self, word: str, posteriors: np.ndarray) -> str:
        key, vocabulary = word_key(word), self._model.vocabulary
        if key not in vocabulary and not (word.islower() or word.isupper()):
            return word  # as the user's grammar or lexicon spells it
        if posteriors[Case.LOWER] > 0.5:
            return key
        if posteriors[Case.OTHER] > posteriors[Case.TITLE]:
            return vocabulary.unusual_spelling(key) or (
                key.upper() if len(key) <= 4 else self._capitalized(key)
            )
        return self._capitalized(key)

    def _capitalized(self, word: str) -> str:
        if self._orthography.language == "nl" and word.startswith("ij"):
            return "IJ" + word[2:]
        return word[0].title() + word[1:]

    def _punctuated(self, tokens: Sequence[Token]) -> Iterator[Token]:
        """With the signs of the marks, and a capital at the start of each sentence."""
        orthography, start = self._orthography, 0
        for end, last in enumerate(tokens, 1):
            if last.mark not in SENTENCE_ENDS:
                continue
            for index, token in enumerate(tokens[start:end]):
                text, sign = token.text, orthography.signs[token.mark]
                if index == 0 and orthography.capitalizes and text.islower():
                    text = self._capitalized(text)
                if index == 0 and orthography.opens_questions and last.mark == Mark.QUESTION:
                    text = "¿" + text
                is_closed = token.mark == Mark.STOP and text.endswith((".", "!", "?"))  # etc., Yahoo!
                yield token._replace(text=text if is_closed else text + sign)
            start = end


def _best_marks(posteriors: np.ndarray) -> list[Mark]:
    """From (words, marks) posteriors. The last word ends a sentence."""
    _, comma, stop, question, hyphen = posteriors.T
    is_end = stop + question > _END_THRESHOLD
    is_end[-1] = True
    is_comma = (comma > _COMMA_THRESHOLD) | (comma + stop + question > _ANY_MARK_THRESHOLD)
    marks = np.select(
        [is_end & (question > stop), is_end, is_comma, hyphen > _HYPHEN_THRESHOLD],
        [Mark.QUESTION, Mark.STOP, Mark.COMMA, Mark.HYPHEN],
        Mark.NONE,
    )
    return list(map(Mark, marks.tolist()))


def _hyphenated(tokens: Sequence[Token]) -> Iterator[Token]:
    """Each run of words that hyphens join, as one token."""
    start = 0
    for end, token in enumerate(tokens, 1):
        if token.mark == Mark.HYPHEN and _may_join(token, tokens[end]):
            continue
        word = merged(tokens[start:end], "-".join(part.text for part in tokens[start:end]))
        yield word._replace(mark=Mark.NONE) if word.mark == Mark.HYPHEN else word
        start = end


def _may_join(token: Token, following: Token) -> bool:
    """Not after an abbreviation, before a sum of money, or within a hotword."""
    return token.text[-1].isalnum() and following.text[0].isalnum() and not (token.fixed and following.fixed)


def _timed(text: str, words: Sequence[Word]) -> Word:
    return replace(words[0], word=text, end=words[-1].end, confidence=min(word.confidence for word in words))

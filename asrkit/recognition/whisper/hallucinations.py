"""Catching the words that Whisper makes up: loops, stock phrases, and any text for a window without speech.

Each of these can also be real speech. So the text only raises a suspicion, and the audio decides.
"""

import re
from collections.abc import Iterator, Sequence
from statistics import fmean

from asrkit.recognition.whisper.decoder import Hypothesis
from asrkit.recognition.whisper.text import sentences
from asrkit.result import Word

# What ends the videos that Whisper learnt from, and the credits of their subtitles. They match a whole sentence,
# in lower case and without spaces or punctuation.
_STOCK_PHRASES = re.compile(
    r"""
    you | so | oh | okay | (bye)+ | theend | thanks | thankyou(very|so)?(much)?
    | .* (thanks|thankyou(somuch)?) for (watching|listening) .* | .* (please|liketo|likeand|forgetto) subscribe .*
    | .* seeyou (nexttime|inthenext) .* | (subtitles?|subs|captions?|captioning|transcription|transcribed) by .*
    | .* amaraorg .* | www .* | untertitel .* | vielendank .* | soustitr .* | merci(davoirregardé .*)?
    | subtítulos .* | gracias(porver .*)? | suscríbete .* | sottotitoli .* | grazie .* | legendas? .* | obrigad[oa]
    | ondertitel .* | bedanktvoorhetkijken | tvgelderland .* | napisy .* | dziękuj[eę] .* | altyazı .*
    | .* субтитр .* | продолжениеследует | спасибозапросмотр | .* ご視聴ありがとう .* | .* 字幕 .*
    | [谢謝]{2} (大家|[观觀收]看)? | .* 시청해주셔서 .* | .* ترجمة .* | اشتركوا .*
    """,
    re.VERBOSE,
)
_MIN_LOOP_WORDS, _MIN_PHRASE_WORDS, _MAX_PERIOD = 6, 4, 40
# Whisper doubts a window if either of these is passed.
_MAX_NO_SPEECH, _MIN_LOG_PROBABILITY = 0.3, -1.2
_MIN_CONFIDENCE = 0.5
_MIN_WORD_SECONDS = 0.02
# An aligner finds a place for a word or two in any music. But Whisper is slow to begin a phrase that it makes up.
_MAX_SHORT_WORDS, _MIN_FIRST_PROBABILITY = 3, 0.3


def loops(words: Sequence[str]) -> Iterator[list[range]]:
    """The copies in each run of a repeated phrase. A word or two must come three times to count.

    >>> list(loops("I said no, no, no, no, no, no. Very very good".split()))[0][:2]
    [range(2, 3), range(3, 4)]
    """
    keys, first = [_key(word) for word in words], 0
    while first < len(keys):
        for period in range(1, min(_MAX_PERIOD, (len(keys) - first) // 2) + 1):
            phrase, end = keys[first : first + period], first + period
            while keys[end : end + period] == phrase:
                end += period
            if end - first >= max(_MIN_LOOP_WORDS, (2 if period >= _MIN_PHRASE_WORDS else 3) * period):
                yield [range(start, start + period) for start in range(first, end, period)]
                first = end - 1
                break
        first += 1


def without_made_up(
    hypothesis: Hypothesis, timed: Sequence[Word], attended: Sequence[Word], is_doubtful: bool
) -> list[str]:
    """The words less the suspect ones that the audio does not confirm.

    `timed` says how well each fits the audio. `attended` has Whisper's own probabilities. In a window that
    `is_doubtful`, or that Whisper doubts, all sentences are suspect.
    """
    words = [word.word for word in timed]

    def is_confirmed(phrase: range) -> bool:
        fits = (timed[i].confidence * (timed[i].end - timed[i].start >= _MIN_WORD_SECONDS) for i in phrase)
        return fmean(fits) >= _MIN_CONFIDENCE

    is_doubtful |= hypothesis.no_speech > _MAX_NO_SPEECH or hypothesis.log_probability < _MIN_LOG_PROBABILITY
    dropped: set[int] = set()
    for sentence in sentences(words):
        is_stock = _STOCK_PHRASES.fullmatch("".join(_key(words[index]) for index in sentence))
        if not (is_doubtful or is_stock):
            continue
        is_long = not is_stock and len(sentence) > _MAX_SHORT_WORDS
        if not (
            is_confirmed(sentence) and (is_long or attended[sentence[0]].confidence >= _MIN_FIRST_PROBABILITY)
        ):
            dropped.update(sentence)
    for copies in loops(words):
        spoken = sum(map(is_confirmed, copies))
        # A loop that never ended says nothing of how often its phrase was spoken.
        if hypothesis.truncated and len(words) - copies[-1].stop <= len(copies[-1]):
            dropped.update(range(copies[min(spoken, 1)].start, len(words)))
        else:
            dropped.update(range(copies[0].start + max(spoken, 1) * len(copies[0]), copies[-1].stop))
    return [word for index, word in enumerate(words) if index not in dropped]


def _key(word: str) -> str:
    return "".join(filter(str.isalnum, word.lower()))

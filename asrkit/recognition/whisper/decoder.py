"""Running Whisper's network on windows: their text, their language, and its own times for words."""

from bisect import bisect_right
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import accumulate, chain
from typing import Any

import numpy as np

from asrkit.errors import AsrkitError
from asrkit.pretrained import Whisper
from asrkit.recognition.whisper.windows import Window
from asrkit.result import Word
from asrkit.scoring.normalization.unspaced import has_unspaced

# With a few special tokens, these fill the decoder's context of 448.
_MAX_TOKENS, _MAX_PROMPT_TOKENS = 224, 210
# Whisper learnt from subtitles, which note other sounds as [Music] or (dog barks). Usually these marks are
# suppressed, and it then makes up words in their place.
_NOTE_MARKS = ("[", "]", "(", ")", "♪", "♪♪")
# Windows that are decoded together share each pass over the weights, but each needs its own attention cache.
_MAX_BATCH, _BATCH_WEIGHT_BYTES = 8, 1_500_000_000
_ENCODER_FRAME_SECONDS = 0.02
# Attention gives a pause to the word after it.
_MAX_WORD_SECONDS, _MAX_SECONDS_PER_CHARACTER = 0.7, 0.1


@dataclass(frozen=True, eq=False)
class EncodedWindow:
    window: Window
    states: np.ndarray  # (1, frames, width) the encoder's output


@dataclass(frozen=True)
class Hypothesis:
    text: str
    log_probability: float  # the mean over its tokens, in nats
    no_speech: float  # Whisper's probability that the window holds no speech
    truncated: bool = False  # whether it ran into the limit on tokens


class WhisperDecoder:
    """Greedy decoding without timestamps. No window depends on another, so one error cannot spread."""

    def __init__(self, whisper: Whisper) -> None:
        from faster_whisper.transcribe import get_suppressed_tokens

        self._whisper = whisper
        self._prompt: list[int] = []
        network, tokenizer = whisper.network, self._tokenizer("en")
        marks = {tokenizer.encode(space + mark)[0] for mark in _NOTE_MARKS for space in ("", " ")}
        self._suppressed = sorted(set(get_suppressed_tokens(tokenizer, [-1])) - marks)
        known = network.hf_tokenizer.token_to_id
        self.languages = sorted(code for code in network.supported_languages if known(f"<|{code}|>")) or [
            "en"
        ]

    def checked_language(self, language: str) -> str:
        """Whisper's code for a language tag such as `nl` or `pt-BR`."""
        code = language.strip().lower().replace("_", "-").partition("-")[0]
        if code in self.languages:
            return code
        if self.languages == ["en"]:
            raise AsrkitError(f"--language {language}: this Whisper model has only English (en)")
        raise AsrkitError(f"--language {language}: give one of Whisper's codes: {' '.join(self.languages)}")

    def set_prompt(self, terms: Sequence[str]) -> int:
        """Let each window follow a list of these terms, or of as many as fit. Returns how many those are."""
        tokenizer = self._tokenizer("en")
        listed = [tokenizer.encode(f" {term},") for term in terms]
        count = bisect_right([*accumulate(map(len, listed))], _MAX_PROMPT_TOKENS)
        self._prompt = (
            [tokenizer.sot_prev, *tokenizer.encode(f" {', '.join(terms[:count])}.")] if count else []
        )
        return count

    def encode(self, window: Window) -> EncodedWindow:
        from faster_whisper.audio import pad_or_trim

        network = self._whisper.network
        features = pad_or_trim(network.feature_extractor(window.samples)[:, :-1])
        return EncodedWindow(window, np.array(network.encode(features)))

    def decode(self, batch: Sequence[EncodedWindow], language: str) -> list[Hypothesis]:
        """A window's hypothesis does not depend on the others of its batch."""
        tokenizer = self._tokenizer(language)
        return [
            Hypothesis(
                tokenizer.decode(tokens := result.sequences_ids[0]),
                result.scores[0] * len(tokens) / (len(tokens) + 1),  # the score includes the end of the text
                result.no_speech_prob,
                len(tokens) >= _MAX_TOKENS - 1,
            )
            for result in self._generate(batch, tokenizer, self._prompt, _MAX_TOKENS)
        ]

    def language_seconds(self, encoded: EncodedWindow) -> dict[str, float]:
        """The expected seconds of speech in each language."""
        [ranked] = self._whisper.network.model.detect_language(_storage([encoded]))
        probabilities = {token.strip("<|>"): probability for token, probability in ranked}
        [result] = self._generate([encoded], self._tokenizer(next(iter(probabilities))), [], 4)
        seconds = encoded.window.seconds * (1 - result.no_speech_prob)
        return {language: probability * seconds for language, probability in probabilities.items()}

    def attention_times(self, encoded: EncodedWindow, words: Sequence[str], language: str) -> list[Word]:
        """Times by dynamic time warping of the cross-attention. A confidence is that of the least likely token."""
        tokenizer, seconds = self._tokenizer(language), encoded.window.seconds
        tokens = [tokenizer.encode(word if has_unspaced(word) else " " + word) for word in words]
        frames = max(2, round(2 * seconds / _ENCODER_FRAME_SECONDS))
        text = [*chain.from_iterable(tokens)]
        # Without their notes, words may have other tokens than those that were decoded, and more.
        prompt = self._prompt if len(text) <= _MAX_TOKENS else []
        [aligned] = self._whisper.network.model.align(
            _storage([encoded]), [*prompt, *tokenizer.sot_sequence], [text], frames
        )
        rows, columns = np.array(aligned.alignments).T
        starts = np.minimum(columns[np.unique(rows, return_index=True)[1]] * _ENCODER_FRAME_SECONDS, seconds)
        timed = []
        for word, word_tokens, stop in zip(words, tokens, accumulate(map(len, tokens)), strict=True):
            first = stop - len(word_tokens)
            while stop > first + 1 and _is_punctuation(tokenizer.decode([word_tokens[stop - first - 1]])):
                stop -= 1
            end = float(starts[stop])
            start = max(
                float(starts[first]), end - _MAX_WORD_SECONDS - _MAX_SECONDS_PER_CHARACTER * len(word)
            )
            timed.append(Word(word, start, end, min(aligned.text_token_probs[first:stop])))
        return timed

    def _generate(
        self, batch: Sequence[EncodedWindow], tokenizer: Any, prompt: list[int], max_tokens: int
    ) -> list[Any]:
        start = [*prompt, *tokenizer.sot_sequence, tokenizer.no_timestamps]
        return self._whisper.network.model.generate(
            _storage(batch),
            [start] * len(batch),
            beam_size=1,
            max_length=2 * max_tokens,
            suppress_tokens=self._suppressed,
            return_scores=True,
            return_no_speech_prob=True,
        )

    def _tokenizer(self, language: str) -> Any:
        from faster_whisper.tokenizer import Tokenizer

        network = self._whisper.network
        return Tokenizer(network.hf_tokenizer, network.model.is_multilingual, "transcribe", language)


def batch_size(whisper: Whisper) -> int:
    """How many windows to decode together."""
    return max(1, min(_MAX_BATCH, _BATCH_WEIGHT_BYTES // max(1, whisper.weight_bytes)))


def _storage(batch: Sequence[EncodedWindow]) -> Any:
    from ctranslate2 import StorageView

    return StorageView.from_array(np.concatenate([encoded.states for encoded in batch]))


def _is_punctuation(text: str) -> bool:
    """A token that is only part of a character decodes to U+FFFD, and is taken for a letter."""
    return not any(character.isalnum() or character == "\ufffd" for character in text)

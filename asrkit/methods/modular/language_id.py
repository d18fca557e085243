"""Telling languages apart by their sequences of phones: one phone recogniser, and one n-gram a language."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from asrkit.acoustic.hmms import SILENCE_NAME
from asrkit.errors import AsrkitError, FileError
from asrkit.io.arrays import StoredArrays, read_arrays, write_arrays
from asrkit.language.ngram.files import pack_ngram, unpack_ngram
from asrkit.language.ngram.kneser_ney import train_ngram
from asrkit.language.ngram.model import Ngram
from asrkit.language.ngram.perplexity import text_log_probs
from asrkit.language.ngram.vocabulary import END_INDEX, START_INDEX, index_text

Phones = Sequence[str]
_KIND, _VERSION = "languages", 1


@dataclass(frozen=True, eq=False)
class LanguageIdentifier:
    """The n-grams call a phone by its place in `phones`, since they take no notice of case.

    `model` is a digest of the acoustic model that heard the phones, or empty if that is not known.
    """

    phones: tuple[str, ...]
    ngrams: Mapping[str, Ngram]
    model: str = ""

    @classmethod
    def train(
        cls, heard: Mapping[str, Sequence[Phones]], order: int, model: str = ""
    ) -> "LanguageIdentifier":
        """From each language's utterances. All share one inventory, so that their probabilities compare."""
        phones = tuple(
            sorted({p for own in heard.values() for string in own for p in string} - {SILENCE_NAME})
        )
        numbers, ngrams = list(map(str, range(len(phones)))), {}
        for name, utterances in heard.items():
            if not (runs := [run for string in utterances for run in _runs(string, phones)]):
                raise AsrkitError(f"no speech was found for the language {name}")
            ngrams[name] = train_ngram(runs, order, numbers)
        return cls(phones, ngrams, model)

    def log_likelihoods(self, heard: Phones) -> dict[str, float]:
        """ln p(phones) in each language, best first; empty where no known phone was heard."""
        if not (runs := _runs(heard, self.phones)):
            return {}
        spellings, tokens = index_text(runs)
        # How often a speaker pauses says little of the language, and a sample may stop anywhere.
        counted = tokens[tokens != START_INDEX] != END_INDEX
        scores = {
            name: float(text_log_probs(ngram, spellings, tokens)[counted].sum())
            for name, ngram in self.ngrams.items()
        }
        return dict(sorted(scores.items(), key=lambda item: -item[1]))


def posteriors(log_likelihoods: Mapping[str, float]) -> dict[str, float]:
    """With every language as likely beforehand."""
    scores = np.array(list(log_likelihoods.values()))
    return dict(zip(log_likelihoods, np.exp(scores - np.logaddexp.reduce(scores)).tolist(), strict=True))


def _runs(heard: Phones, phones: tuple[str, ...]) -> list[list[str]]:
    """The stretches between pauses, as numbers. A phone that no language had counts as a pause."""
    numbers = {phone: str(number) for number, phone in enumerate(phones)}
    runs: list[list[str]] = [[]]
    for phone in heard:
        if phone in numbers:
            runs[-1].append(numbers[phone])
        else:
            runs.append([])
    return [run for run in runs if run]


def write_languages(path: Path, languages: LanguageIdentifier) -> None:
    arrays = {
        f"{number}.{name}": array
        for number, ngram in enumerate(languages.ngrams.values())
        for name, array in pack_ngram(ngram, 32).items()
    }
    header = {"names": list(languages.ngrams), "phones": languages.phones, "model": languages.model}
    write_arrays(path, _KIND, _VERSION, {**header, **arrays}, compress=True)


def read_languages(path: Path) -> LanguageIdentifier:
    stored = read_arrays(path, _KIND, _VERSION)
    phones, ngrams = tuple(map(str, stored["phones"].ravel())), {}
    for number, name in enumerate(map(str, stored["names"].ravel())):
        prefix = f"{number}."
        own = {key.removeprefix(prefix): array for key, array in stored.items() if key.startswith(prefix)}
        ngrams[name] = unpack_ngram(StoredArrays(path, own))
        if not set(map(str, range(len(phones)))) <= set(ngrams[name].words):
            raise FileError(path, f"damaged: the n-gram of {name} lacks some of the phones")
    return LanguageIdentifier(phones, ngrams, str(stored["model"]))

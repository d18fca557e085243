"""The model of a language's written form, and its file."""

from collections import Counter
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from asrkit.errors import FileError
from asrkit.io.arrays import StoredArrays, read_arrays, write_arrays
from asrkit.language.written import pauses
from asrkit.language.written.corpus import WrittenCorpus
from asrkit.language.written.languages import LANGUAGES
from asrkit.language.written.network import Tagger, weight_shapes
from asrkit.language.written.vocabulary import CASE_PRIORS, FIRST_WORD, Vocabulary
from asrkit.text.written_words import PLAIN_SIGNS, SENTENCE_ENDS, Case, Mark

_KIND, _VERSION = "written form", 1


@dataclass(frozen=True)
class Orthography:
    """The conventions of a language that are counted in its text."""

    language: str  # one of `LANGUAGES`, or "" for another
    signs: tuple[str, ...]  # for each `Mark`; "" for one that the text lacks
    capitalizes: bool  # whether a sentence begins with a capital
    opens_questions: bool  # with ¿

    @classmethod
    def count(cls, corpus: WrittenCorpus, language: str) -> "Orthography":
        signs, marks, opening_cases = Counter[str](), Counter[Mark](), Counter[bool]()
        for word, count in corpus.counts.items():
            signs[word.sign] += count
            marks[word.mark] += count
            opening_cases[word.case != Case.LOWER] += count * word.opens
        usual = (
            max(PLAIN_SIGNS[mark], key=signs.__getitem__) if mark and marks[mark] else "" for mark in Mark
        )
        return cls(
            language,
            tuple(sign.replace("\u037e", ";") for sign in usual),
            opening_cases[True] > opening_cases[False],
            2 * corpus.inverted_questions > marks[Mark.QUESTION],
        )

    @property
    def has_sentences(self) -> bool:
        return any(self.signs[mark] for mark in SENTENCE_ENDS)


@dataclass(frozen=True, eq=False)
class WrittenModel:
    orthography: Orthography
    vocabulary: Vocabulary
    tagger: Tagger
    pauses: np.ndarray  # from `pause_likelihoods`

    def save(self, path: Path) -> None:
        """The embeddings take 8 bits each, and the other weights 16."""
        embeddings = self.tagger.embeddings
        step = np.abs(embeddings).max() / 127
        arrays = {
            "language": np.array(self.orthography.language),
            "signs": np.array(self.orthography.signs),
            "conventions": np.array(
                [self.orthography.capitalizes, self.orthography.opens_questions], np.int8
            ),
            "spellings": np.frombuffer("\n".join(self.vocabulary.spellings).encode(), np.uint8),
            "case_priors": self.vocabulary.priors.astype(np.uint8),
            "embeddings": np.round(embeddings / step).astype(np.int8),
            "embedding_step": np.array(step),
            "pauses": self.pauses,
            **{name: weight.astype(np.float16) for name, weight in self.tagger.weights.items()},
        }
        write_arrays(path, _KIND, _VERSION, arrays, compress=True)

    @classmethod
    def load(cls, path: Path) -> "WrittenModel":
        stored = read_arrays(path, _KIND, _VERSION)
        tagger, table = _load_tagger(stored), stored.checked("pauses", float, 2)
        spellings = stored.checked("spellings", int, 1).tobytes().decode(errors="replace").split("\n")
        priors, embedded = stored.checked("case_priors", int, 1), len(tagger.embeddings) - FIRST_WORD
        language, signs = str(stored.checked("language", str, 0)), stored.checked("signs", str, 1).tolist()
        conventions = stored.checked("conventions", int, 1).astype(bool).tolist()
        if not (
            0 <= embedded <= len(spellings) == len(priors)
            and 0 <= priors.min() <= priors.max() < CASE_PRIORS
            and (table.shape, len(signs), len(conventions)) == (pauses.SHAPE, len(Mark), 2)
            and table.min() > 0
            and language in ("", *LANGUAGES)
        ):
            raise FileError(path, "damaged: its arrays are not of one model")
        vocabulary = Vocabulary(spellings, priors.astype(int), embedded)
        return cls(Orthography(language, tuple(signs), *conventions), vocabulary, tagger, table)


def _load_tagger(stored: StoredArrays) -> Tagger:
    step = np.float32(stored.checked("embedding_step", float, 0))
    embeddings = stored.checked("embeddings", int, 2).astype(np.float32) * step
    layers = max(1, sum(name.startswith("input") for name in stored))
    shapes = weight_shapes(embeddings.shape[1], stored.checked("hidden", float, 2).shape[1], layers)
    weights = {
        name: stored.checked(name, float, len(shape)).astype(np.float32) for name, shape in shapes.items()
    }
    if any(weights[name].shape != shape for name, shape in shapes.items()):
        raise FileError(stored.path, "damaged: its layers do not fit together")
    return Tagger(embeddings, weights)

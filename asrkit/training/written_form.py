"""Learning a model's written form from text, and from the pauses of transcribed speech."""

import logging
import shutil
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import replace
from itertools import chain, islice
from pathlib import Path

import numpy as np

from asrkit.corpus.data_dir import is_data_dir, read_data_dir
from asrkit.corpus.utterance import Utterance
from asrkit.errors import AsrkitError, FileError
from asrkit.execution.workers import Workers
from asrkit.io.atomic import atomic_path
from asrkit.io.text import read_text_or_input
from asrkit.language.written import pauses
from asrkit.language.written.corpus import WrittenCorpus, is_written, split_paragraphs
from asrkit.language.written.languages import detect_language
from asrkit.language.written.model import Orthography, WrittenModel
from asrkit.language.written.trainer import TaggerOptions, train_tagger
from asrkit.language.written.vocabulary import Vocabulary
from asrkit.model import WRITTEN_FILE, Model, open_model
from asrkit.recognition.align.aligner import AlignedUtterance, Aligner
from asrkit.text.annotations import without_annotations
from asrkit.text.spelling import word_key
from asrkit.text.written_words import marks_after, written_words

log = logging.getLogger(__name__)

MIN_WORDS = 100
_MAX_ALIGNED_WORDS = 10_000  # enough for a table of fifteen numbers
_SAMPLE_WORDS = 20_000


def learn_from_transcripts(
    model: Model, utterances: Sequence[Utterance], initial: Model | None, workers: Workers
) -> None:
    """Give a newly trained model the written form of its transcripts, if they have one.

    The model that it was adapted from, or the English one, has seen more text. So that one's tagger is kept,
    and learns only the new words and the pauses.
    """
    english = model.settings.spelling.english
    corpus = WrittenCorpus.read(_transcripts(utterances), english)
    # Capitals alone may be no more than the spelling of names in a list of words.
    is_punctuated = corpus.words >= MIN_WORDS and Orthography.count(corpus, "").has_sentences
    if initial and initial.written and not is_punctuated:
        with atomic_path(model.path / WRITTEN_FILE) as draft:
            shutil.copyfile(initial.path / WRITTEN_FILE, draft)
    elif is_punctuated:
        log.info("written form")
        base = (initial and initial.written) or (open_model(None).written if english else None)
        counts = _count_pauses(model, utterances, workers)
        if base:
            vocabulary = base.vocabulary.extended(Vocabulary.count(corpus.counts))
            written = replace(
                base, vocabulary=vocabulary, pauses=pauses.pause_likelihoods(counts, base.pauses)
            )
        else:
            written = _train(corpus, "en" if english else _language(_transcripts(utterances)), counts)
        written.save(model.path / WRITTEN_FILE)


def learn_from_texts(
    model: Model, paths: Sequence[Path], language: str | None, workers: Workers, allow_commands: bool
) -> WrittenModel:
    """`paths` are text files and data directories, whose speech `model` aligns. `language` None is detected."""
    texts, utterances = list[list[str]](), list[Utterance]()
    for path in paths:
        if is_data_dir(path):
            utterances += (spoken := read_data_dir(path, allow_commands))
            texts.append(_transcripts(spoken))
        elif path.is_dir():
            raise FileError(path, "is a folder, but not a data directory; name the text files in it")
        else:
            texts.append(list(split_paragraphs(read_text_or_input(path))))
        if not any(map(is_written, texts[-1])):
            raise FileError(path, "holds no text with capitals or punctuation")
    if language is None:
        language = "en" if model.settings.spelling.english else _language(chain.from_iterable(texts))
    corpus = WrittenCorpus.read(chain.from_iterable(texts), language == "en")
    if corpus.words < MIN_WORDS:
        raise AsrkitError(f"the texts have {corpus.words} words, and it takes {MIN_WORDS} to learn anything")
    del texts
    return _train(corpus, language, _count_pauses(model, utterances, workers))


def _train(corpus: WrittenCorpus, language: str, pause_counts: np.ndarray) -> WrittenModel:
    orthography, vocabulary = Orthography.count(corpus, language), Vocabulary.count(corpus.counts)
    log.info(
        "  %s words of text and %s of speech; marks: %s; digits: %s",
        f"{corpus.words:,}",
        f"{pause_counts.sum():,.0f}",
        " ".join(filter(None, orthography.signs)) or "none",
        f"for the language `{language}`" if language else "none, as there are no rules for this language",
    )
    tagger = train_tagger(corpus, vocabulary, TaggerOptions.for_words(corpus.words))
    return WrittenModel(orthography, vocabulary, tagger, pauses.pause_likelihoods(pause_counts))


def _transcripts(utterances: Iterable[Utterance]) -> list[str]:
    return [without_annotations(utterance.written or utterance.text or "") for utterance in utterances]


def _language(paragraphs: Iterable[str]) -> str:
    words = islice(chain.from_iterable(map(written_words, paragraphs)), _SAMPLE_WORDS)
    return detect_language(
        word for word, _ in Counter(word_key(word.spelling) for word in words).most_common()
    )


def _count_pauses(model: Model, utterances: Sequence[Utterance], workers: Workers) -> np.ndarray:
    """From an even sample of the utterances. Those that cannot be read, and doubted words, are passed over."""
    written = [
        replace(utterance, text=text)
        for utterance, text in zip(utterances, _transcripts(utterances), strict=True)
        if is_written(text)
    ]
    words = sum(len((utterance.text or "").split()) for utterance in written)
    sample, counts = written[:: 1 + words // _MAX_ALIGNED_WORDS], np.zeros(pauses.SHAPE)
    for outcome in Aligner(model, sample).align(workers) if sample else ():
        if isinstance(outcome, AlignedUtterance) and len(timed := outcome.entry.result.words) > 1:
            marks = marks_after(outcome.punctuated, model.settings.spelling.english)
            trusted = [i for i in range(len(timed) - 1) if not (timed[i].doubted or timed[i + 1].doubted)]
            counts += pauses.count_pauses([marks[i] for i in trusted], pauses.pauses_between(timed)[trusted])
    return counts

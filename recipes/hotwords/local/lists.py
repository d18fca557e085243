"""Make a list of 100 words that occur in some speech and that a model's n-gram lacks.

Usage: lists.py MODEL OUT DATA... [--some-of DATA...]

Writes OUT/data, OUT/hotwords.txt and OUT/absent.txt, which has the words that the n-gram lacks as it is. If those
are too few, the rarest other words of the speech fill the list, and OUT/model is a copy of MODEL without them in its
n-grams and its lexicon. Of the data after --some-of, only the utterances with a listed word are taken.
"""

import argparse
import shutil
import zlib
from dataclasses import replace
from itertools import compress
from pathlib import Path

import numpy as np

from asrkit.corpus.data_dir import read_data_dir, write_data_dirs
from asrkit.corpus.utterance import Utterance
from asrkit.language.lexicon.files import write_lexicon
from asrkit.language.lexicon.lexicon import Lexicon
from asrkit.language.ngram.files import read_ngram, save_ngram
from asrkit.language.ngram.model import ROOT, Ngram
from asrkit.model import LEXICON_FILE, NGRAM_FILE, RESCORE_FILE, Model, open_model
from asrkit.text.normalize import spoken_words

SIZE = 100


def spoken(folders: list[Path]) -> list[Utterance]:
    return [
        replace(utterance, text=" ".join(spoken_words(utterance.text or "", english=True)).lower())
        for folder in folders
        for utterance in read_data_dir(folder)
    ]


def words_of(utterances: list[Utterance]) -> set[str]:
    return {word for utterance in utterances for word in (utterance.text or "").split()}


def without_words(ngram: Ngram, removed: set[str]) -> Ngram:
    """All n-grams with one of the words go. The others keep their weights, since the words have next to no mass."""
    stays = np.array([word not in removed for word in ngram.words])
    history, word = ngram.split(slice(None))
    kept = np.ones(len(ngram.key), bool)
    for level in ngram.levels:
        kept[level] = kept[history[level]] & stays[word[level]]
    key = (np.cumsum(kept) - 1)[history[kept]] * stays.sum() + (np.cumsum(stays) - 1)[word[kept]]
    key[ROOT] = -1
    return Ngram(tuple(compress(ngram.words, stays)), key, ngram.log_prob[kept], ngram.backoff[kept])


def copy_model(model: Model, removed: set[str], folder: Path) -> None:
    shutil.copytree(model.path, folder, dirs_exist_ok=True)
    if removed:
        entries = (entry for entry in model.lexicon.entries() if entry[0] not in removed)
        write_lexicon(folder / LEXICON_FILE, Lexicon(entries))
        for file in filter(Path.exists, (folder / NGRAM_FILE, folder / RESCORE_FILE)):
            save_ngram(file, without_words(read_ngram(file), removed), bits=16)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("model", type=Path)
    parser.add_argument("out", type=Path)
    parser.add_argument("data", type=Path, nargs="+")
    parser.add_argument("--some-of", type=Path, nargs="*", default=[])
    options = parser.parse_args()

    model, whole, others = open_model(options.model), spoken(options.data), spoken(options.some_of)
    ngram = read_ngram(model.path / NGRAM_FILE)
    log_prob = dict(zip(ngram.words, ngram.log_prob[ngram.levels[0]].tolist(), strict=True))
    # The checksum orders words that tie, without favouring a part of the alphabet.
    words = sorted(
        words_of(whole + others), key=lambda word: (log_prob.get(word, -np.inf), zlib.crc32(word.encode()))
    )
    listed = set(words[:SIZE])
    utterances = whole + [utterance for utterance in others if words_of([utterance]) & listed]
    write_data_dirs([(options.out / "data", utterances)], force=True)
    for name, chosen in ("hotwords", listed), ("absent", listed - log_prob.keys()):
        (options.out / f"{name}.txt").write_text("".join(f"{word}\n" for word in sorted(chosen)), "utf-8")
    copy_model(model, listed & log_prob.keys(), options.out / "model")


if __name__ == "__main__":
    main()

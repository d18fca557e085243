"""The n-grams of `asrkit identify`, in one archive of arrays."""

from pathlib import Path

from asrkit.errors import FileError
from asrkit.formats.arrays import StoredArrays, read_arrays, write_arrays
from asrkit.formats.ngram import pack_ngram, unpack_ngram
from asrkit.language.identification import Languages

_KIND, _VERSION = "languages", 1


def write_languages(path: Path, languages: Languages) -> None:
    arrays = {
        f"{number}.{name}": array
        for number, ngram in enumerate(languages.ngrams.values())
        for name, array in pack_ngram(ngram, 32).items()
    }
    header = {"names": list(languages.ngrams), "phones": languages.phones, "model": languages.model}
    write_arrays(path, _KIND, _VERSION, {**header, **arrays}, compress=True)


def read_languages(path: Path) -> Languages:
    stored = read_arrays(path, _KIND, _VERSION)
    phones, ngrams = tuple(map(str, stored["phones"].ravel())), {}
    for number, name in enumerate(map(str, stored["names"].ravel())):
        prefix = f"{number}."
        own = {key.removeprefix(prefix): array for key, array in stored.items() if key.startswith(prefix)}
        ngrams[name] = unpack_ngram(StoredArrays(path, own))
        if not set(map(str, range(len(phones)))) <= set(ngrams[name].words):
            raise FileError(path, f"damaged: the n-gram of {name} lacks some of the phones")
    return Languages(phones, ngrams, str(stored["model"]))

"""Batches of lattices in files, as `asrkit lattice` takes them."""

import logging
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path

from asrkit.corpus.audio_files import walk_files
from asrkit.corpus.ids import file_id
from asrkit.errors import AsrkitError, FileError, short_list
from asrkit.formats.results import file_in_folder
from asrkit.language.ngram.automaton import BackoffAutomaton
from asrkit.language.ngram.files import read_ngram
from asrkit.lattice.operations import prune
from asrkit.lattice.rescore import rescore, unknown_words
from asrkit.lattice.slf import SUFFIX, read_slf, write_slf
from asrkit.lattice.word_lattice import Lattice, Weights

log = logging.getLogger(__name__)

_SUFFIXES = (SUFFIX, ".lat")


def find_lattices(inputs: Iterable[Path]) -> dict[str, Path]:
    """The files by id: a file's own name, or its path below a folder, less the extension."""
    files: dict[str, Path] = {}
    for path in inputs:
        if path.is_dir():
            found = [file for file in walk_files(path) if _unzipped(file).suffix.lower() in _SUFFIXES]
            if not found:
                raise FileError(path, f"holds no lattices ({', '.join(_SUFFIXES)}, or those with .gz)")
            named = sorted((file_id(_unzipped(file).relative_to(path)), file) for file in found)
        else:
            named = [(file_id(Path(_unzipped(path).name)), path)]
        for id, file in named:
            if files.setdefault(id, file) != file:
                raise AsrkitError(f"{files[id]} and {file} would both have the id {id}")
    return files


def _unzipped(file: Path) -> Path:
    return file.with_suffix("") if file.suffix.lower() == ".gz" else file


@dataclass(frozen=True)
class LatticeFiles:
    """Lattice files by id. Weights that are given replace those in the files; `report` is called for each bad file."""

    files: Mapping[str, Path]
    report: Callable[[AsrkitError], None]
    language_weight: float | None = None
    word_penalty: float | None = None

    def __iter__(self) -> Iterator[tuple[str, Lattice, Weights]]:
        for id, file in self.files.items():
            try:
                lattice, stored = read_slf(file)
            except FileError as error:
                self.report(error)
                continue
            language = stored.language if self.language_weight is None else self.language_weight
            penalty = stored.word_penalty if self.word_penalty is None else self.word_penalty
            yield id, lattice, Weights(language, penalty)


def rescore_files(lattices: LatticeFiles, ngram: Path, folder: Path, beam: float | None = None) -> None:
    """Write FOLDER/ID.slf for each lattice, pruned to `beam` and then rescored."""
    outputs = {id: file_in_folder(folder, id, SUFFIX) for id in lattices.files}
    if {file.resolve() for file in lattices.files.values()} & {file.resolve() for file in outputs.values()}:
        raise FileError(folder, "the rescored lattices would replace their originals; name another folder")
    graph = BackoffAutomaton.from_ngram(read_ngram(ngram))
    unknown: set[str] = set()
    for id, lattice, weights in lattices:
        kept = lattice if beam is None else prune(lattice, weights, beam)
        unknown.update(unknown_words(kept, graph))
        try:
            rescored = rescore(kept, graph)
        except AsrkitError as error:
            lattices.report(FileError(lattices.files[id], str(error)))
            continue
        write_slf(outputs[id], rescored, weights, id)
    if unknown:
        log.warning(
            "%s lacks these words, so their paths were dropped: %s", ngram, short_list(sorted(unknown))
        )

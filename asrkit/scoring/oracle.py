"""The error of lattices' best paths, and that of an oracle who knows the reference."""

from pathlib import Path
from typing import Any

from asrkit.errors import FileError
from asrkit.language.spelling import word_key
from asrkit.scoring.comparison import compare, totals
from asrkit.scoring.transcripts import Transcripts, composed, missing_hypotheses, read_transcripts
from asrkit.search.lattice import SILENCE, best_path
from asrkit.search.lattice_files import Batch
from asrkit.search.lattice_oracle import oracle_words


def score_oracle(reference: Path, batch: Batch) -> dict[str, Any]:
    """What `asrkit lattice oracle --json` prints."""
    references = read_transcripts(reference, reference=True)
    if references.choices:
        raise FileError(reference, "the oracle needs references without alternatives or optional words")
    source = next(iter(batch.files.values())).parent
    missing = missing_hypotheses(references.texts, dict.fromkeys(map(composed, batch.files)), source)
    best, closest, links = Transcripts(source), Transcripts(source), 0
    for name, lattice, weights in batch:
        if (id := composed(name)) in references.texts:
            best.texts[id] = word_key(" ".join(lattice.words_on(best_path(lattice, weights))))
            closest.texts[id] = word_key(" ".join(oracle_words(lattice, references.texts[id].split())))
            links += int((lattice.word != SILENCE).sum())
    oracle = totals(compare(references, closest))
    return {
        "oracle": oracle,
        "best": totals(compare(references, best)),
        "density": links / max(oracle["words"], 1),
        "missing": len(missing),
    }

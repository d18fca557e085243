"""The codes of quantised utterances, as Kaldi writes integer vectors: `ID 17 17 3 ...` on each line."""

import re
from pathlib import Path

import numpy as np

from asrkit.errors import FileError
from asrkit.formats.kaldi_table import index_entries, read_entries

_CODE = re.compile("[0-9]{1,9}")


def format_codes(name: str, codes: np.ndarray) -> str:
    return " ".join([name, *map(str, codes.tolist())]) + "\n"


def read_codes(path: Path, size: int) -> dict[str, np.ndarray]:
    """The (frames,) codes of each id, all below `size`."""
    table, faults = index_entries(read_entries(path), path)
    if faults or not table:
        raise faults[0] if faults else FileError(path, "holds no codes")
    for line, name, codes in table.values():
        if not codes:
            raise FileError(path, f"`{name[:40]}` has no codes; expected `ID 17 17 3 ...`", line)
        for code in codes.split():
            if not _CODE.fullmatch(code) or int(code) >= size:
                raise FileError(path, f"`{code}` is not one of the codebook's codes, 0 to {size - 1}", line)
    return {name: np.array(entry.value.split(), np.int32) for name, entry in table.items()}

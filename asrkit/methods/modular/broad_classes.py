"""Broad phone classes, as an array with each phone's class number. Silence is alone in class 0."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from asrkit.errors import AsrkitError, FileError, short_list
from asrkit.io.text import read_lines

# Merlo's five primary phonetic features (table 5.1). The members follow figure 5.7 where it has them.
_PRIMARY_FEATURES = {
    "V": "AA AE AH AO AW AX AXR AY EH ER EY IH IX IY OW OY UH UW",
    "SON": "L M N NG R W Y",
    "NI": "B D DX G K P T",
    "NC": "CH F HH JH S SH TH Z ZH",
    "WF": "DH V",
}


def primary_features(phones: Sequence[str]) -> np.ndarray:
    """The (phones,) classes vowel, sonorant, interrupted, continuant and weak fricative, for silence and ARPAbet."""
    class_of = {phone: name for name, members in _PRIMARY_FEATURES.items() for phone in members.split()}
    unstressed = [phone.upper().rstrip("012") for phone in phones[1:]]
    if unknown := [phone for phone, name in zip(phones[1:], unstressed, strict=True) if name not in class_of]:
        raise AsrkitError(
            f"the built-in classes are for ARPAbet, which lacks {short_list(unknown)}; "
            "give --classes a file, or a number together with --distances"
        )
    return _number_classes([class_of[phone] for phone in unstressed])


def read_classes(path: Path, phones: Sequence[str]) -> np.ndarray:
    """The (phones,) classes of a file that has the phones of one class on each line."""
    lines: dict[str, int] = {}
    for number, line in read_lines(path):
        for phone in line.split():
            if lines.setdefault(phone, number) != number:
                raise FileError(path, f"{phone} is in the class of line {lines[phone]} too", number)
    if unknown := [phone for phone in phones[1:] if phone not in lines]:
        raise FileError(path, f"has no class for {short_list(unknown)}")
    return _number_classes([lines[phone] for phone in phones[1:]])


def clustered_classes(distances: np.ndarray, count: int) -> np.ndarray:
    """Cluster the phones into at most `count` classes, by Ward's method on (phones, phones) divergences.

    Between Gaussians of equal variance a divergence is a squared distance, hence the square root.
    """
    from scipy.cluster.hierarchy import fcluster, linkage

    non_silence = distances[1:, 1:]
    pairs = np.sqrt(non_silence + non_silence.T)[np.triu_indices(len(non_silence), 1)]
    return _number_classes(fcluster(linkage(pairs, "ward"), count, "maxclust").tolist())


def _number_classes(labels: Sequence[object]) -> np.ndarray:
    numbers: dict[object, int] = {}
    return np.array([0, *(numbers.setdefault(label, len(numbers) + 1) for label in labels)])

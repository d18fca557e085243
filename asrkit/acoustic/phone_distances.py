"""How unlike each other a model's phones sound: Kullback-Leibler divergences (Levinson 2005, 7.15).

The book integrates over one Gaussian a phone. Here the integral is a mean over the frames that were heard as
the phone. That needs only differences of frame scores, so it serves mixtures and networks too.
"""

from dataclasses import dataclass

import numpy as np

from asrkit.acoustic.hmms import Hmms


@dataclass(frozen=True, eq=False)
class PhoneDistances:
    """`table[i, j]` is what a second that was heard as phone i loses, in nats, when it is scored as phone j."""

    phones: tuple[str, ...]  # the pause first
    table: np.ndarray  # (phones, phones), not negative; 0 on the diagonal


@dataclass(frozen=True, eq=False)
class Divergences:
    """Statistics for `PhoneDistances`. Those of several recordings add."""

    frames: np.ndarray  # (phones,) how many were heard as each
    losses: np.ndarray  # (phones, phones) sums of nats

    @classmethod
    def none(cls, phones: int) -> "Divergences":
        return cls(np.zeros(phones), np.zeros((phones, phones)))

    @classmethod
    def count(cls, scores: np.ndarray, heard: np.ndarray, hmms: Hmms) -> "Divergences":
        """From (frames, states) scores and (frames,) phones. A phone scores as the best of its states."""
        # Tied states are numbered by phone, so those of one phone lie together.
        best = np.maximum.reduceat(scores, np.unique(hmms.state_owner[:, 0], return_index=True)[1], axis=1)
        losses = np.zeros((len(hmms.phones), len(hmms.phones)))
        np.add.at(losses, heard, best[np.arange(len(heard)), heard, None] - best)
        return cls(np.bincount(heard, minlength=len(hmms.phones)).astype(np.float64), losses)

    def __add__(self, other: "Divergences") -> "Divergences":
        return Divergences(self.frames + other.frames, self.losses + other.losses)

    def distances(self, phones: tuple[str, ...], frame_seconds: float) -> PhoneDistances:
        """A phone that was never heard is as far from the others as they are from it."""
        heard = self.frames > 0
        table = np.maximum(self.losses, 0) / (np.maximum(self.frames, 1)[:, None] * frame_seconds)
        table[~heard] = np.where(heard, table.T[~heard], table[heard].mean())
        np.fill_diagonal(table, 0)
        return PhoneDistances(phones, table)

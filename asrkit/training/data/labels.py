"""What a model makes of a shard: each example's alignment, and each speaker's transform."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from itertools import groupby
from pathlib import Path

import numpy as np

from asrkit.acoustic.fmllr import MAX_FRAMES, apply_transform, fmllr_estimator
from asrkit.acoustic.hmms import POSITION_DEPENDENT_SILENCE, WORD_POSITIONS, Hmms
from asrkit.acoustic.model import AcousticModel, FrontEnd
from asrkit.acoustic.scorer import FrameScorer
from asrkit.io.arrays import read_arrays, write_arrays
from asrkit.language.lexicon.lexicon import Lexicon
from asrkit.ragged import split_rows
from asrkit.search.alignment import Alignment, align, transcript_graph
from asrkit.training.data.shards import Example, Shard


@dataclass(eq=False)
class Labels:
    """Examples go by their number in the shard. One that could not be aligned has no alignment."""

    shard: Shard
    alignments: dict[int, Alignment] = field(default_factory=dict)
    transforms: dict[int, np.ndarray] = field(default_factory=dict)  # by voice

    def features(self, front_end: FrontEnd, chosen: Sequence[int], adapted: bool = True) -> list[np.ndarray]:
        features = [front_end.postprocess(static) for static in self.shard.statics(chosen)]
        transforms = [
            self.transforms.get(self.shard.examples[n].speaker_index) if adapted else None for n in chosen
        ]
        return [x if t is None else apply_transform(t, x) for x, t in zip(features, transforms, strict=True)]

    def aligned(self, share: float = 1.0) -> list[int]:
        return [number for number in self.shard.sample(share) if number in self.alignments]

    def frames(
        self, front_end: FrontEnd, chosen: Sequence[int], adapted: bool = True
    ) -> tuple[np.ndarray, Alignment]:
        """The features and the alignments of aligned examples, end to end."""
        features = np.concatenate(self.features(front_end, chosen, adapted) or [front_end.silent_frame()[:0]])
        return features, Alignment.joined([self.alignments[number] for number in chosen])

    def start_flat(self, hmms: Hmms, chosen: Iterable[int]) -> None:
        for number in chosen:
            self._set(number, even_alignment(self.shard.examples[number], self.shard.lexicon, hmms))

    def realign(self, model: AcousticModel, chosen: Sequence[int], scorer: FrameScorer | None = None) -> None:
        scorer = scorer or model.scorer
        for number, features in zip(chosen, self.features(model.front_end, chosen), strict=True):
            graph = transcript_graph(self.shard.examples[number].words, self.shard.lexicon, model.hmms)
            self._set(number, align(graph, scorer.scores(features, graph.states), model.hmms))

    def align_afresh(self, model: AcousticModel, chosen: Sequence[int]) -> None:
        """Where the model adapts to speakers, those with no transform yet take two passes."""
        if model.speaker_independent:
            strangers = [
                number
                for number in chosen
                if self.shard.examples[number].speaker_index not in self.transforms
            ]
            self.realign(model, strangers, model.speaker_independent)
            self.adapt(model, strangers)
        self.realign(model, chosen)

    def adapt(self, model: AcousticModel, chosen: Sequence[int]) -> None:
        aligned = filter(self.alignments.__contains__, chosen)
        for voice, run in groupby(aligned, lambda number: self.shard.examples[number].speaker_index):
            own = list(run)
            enough = own[:: sum(self.shard.examples[number].frames for number in own) // MAX_FRAMES or 1]
            features, alignment = self.frames(model.front_end, enough, adapted=False)
            speech = alignment.speech_occupancy(model.hmms)
            self.transforms[voice] = fmllr_estimator(model).estimate(
                features, speech, self.transforms.get(voice)
            )

    def _set(self, number: int, alignment: Alignment | None) -> None:
        if alignment:
            self.alignments[number] = alignment
        else:
            self.alignments.pop(number, None)

    def save(self, path: Path) -> None:
        whole = Alignment.joined(list(self.alignments.values()))
        arrays = {
            "ids": np.array([self.shard.examples[number].utterance.id for number in self.alignments], str),
            "phone_counts": np.array([len(own.lengths) for own in self.alignments.values()], int),
            "contexts": whole.contexts,
            "lengths": whole.lengths,
            "states": whole.states.astype(np.int8),
            "voices": np.array(list(self.transforms), int),
            "transforms": np.array(list(self.transforms.values())),
        }
        write_arrays(path, "alignments", 1, arrays)

    @classmethod
    def load(cls, folder: Path, shard: Shard) -> "Labels":
        stored = read_arrays(labels_path(folder, shard), "alignments", 1)
        contexts, lengths = (
            split_rows(stored[name], stored["phone_counts"]) for name in ("contexts", "lengths")
        )
        states = split_rows(stored["states"].astype(np.int32), [own.sum() for own in lengths])
        by_id = dict(zip(stored["ids"].tolist(), map(Alignment, contexts, lengths, states), strict=True))
        alignments = {
            n: by_id[own.utterance.id] for n, own in enumerate(shard.examples) if own.utterance.id in by_id
        }
        return cls(shard, alignments, dict(zip(stored["voices"].tolist(), stored["transforms"], strict=True)))


def labels_path(folder: Path, shard: Shard) -> Path:
    return folder / "alignments" / f"{shard.name}.npz"


def even_alignment(example: Example, lexicon: Lexicon, hmms: Hmms) -> Alignment | None:
    """Pauses at the quiet ends, and between them equal time for each state of the first pronunciations.

    None where there are fewer frames than states. Each topology must allow its states in order.
    """
    sizes = np.repeat((hmms.topologies.pdf_class >= 0).sum(axis=1), WORD_POSITIONS)
    spoken = [
        phone for word in example.words for phone in hmms.position_dependent_phones(lexicon[word][0])
    ] or [POSITION_DEPENDENT_SILENCE]
    frames, (start, end) = example.frames, example.speech
    if frames < sizes[spoken].sum():
        return None
    if start < sizes[POSITION_DEPENDENT_SILENCE] or end - start < sizes[spoken].sum():
        start = 0
    if frames - end < sizes[POSITION_DEPENDENT_SILENCE] or end - start < sizes[spoken].sum():
        end = frames
    position_dependent, lengths, states = [], [], []
    for phones, length in (
        ([POSITION_DEPENDENT_SILENCE], start),
        (spoken, end - start),
        ([POSITION_DEPENDENT_SILENCE], frames - end),
    ):
        if length:
            counts = sizes[phones]
            step = np.arange(length) * counts.sum() // length
            phone = np.repeat(np.arange(len(phones)), counts)[step]
            position_dependent.append(phones)
            lengths.append(np.bincount(phone))
            states.append(step - (np.cumsum(counts) - counts)[phone])
    return Alignment.of_phones(
        *(np.concatenate(parts).astype(np.int32) for parts in (position_dependent, lengths, states))
    )

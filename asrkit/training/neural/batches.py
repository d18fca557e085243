"""From excerpts to a network's input: changed at random, and packed end to end."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from asrkit.acoustic.hmms import POSITION_DEPENDENT_SILENCE
from asrkit.acoustic.network import ConvNetwork, OnlineCmn, patches
from asrkit.features.extract import static_features
from asrkit.features.settings import FeatureSettings
from asrkit.search.alignment import Alignment
from asrkit.signal.augment import Augmentation, augment, change_speed, noise_only
from asrkit.training.neural.excerpts import Excerpt
from asrkit.training.neural.spec_augment import SpecAugment, at_tempo

GAP = 6  # frames between excerpts in a batch: no filter reaches further
_LONGEST_SECONDS = 20.0
# Where all the lone words are a few that recur, a network learns to hear any lone word as one of those.
_MAX_REPEATS = 400  # of one transcript, in an epoch
_LONE_WORD_PROBABILITY = 0.35
# Without these, anything that stands out of a quiet clip is heard as a word.
_LONE_NOISE_PROBABILITY = 0.04
_PADDING_PROBABILITY = 0.04


@dataclass(frozen=True, eq=False)
class AugmentedExample:
    """An excerpt under one draw of the changes to its audio, and the tempo at which that is heard this time.

    If there is a `store`, the spectra are left in it for the other takes of the same `seed`.
    """

    excerpt: Excerpt
    seed: int = 0
    tempo: float = 1.0
    store: dict[int, np.ndarray] | None = None

    @property
    def heard(self) -> Excerpt:
        return replace(self.excerpt, speed=self.excerpt.speed * self.tempo)


@dataclass(frozen=True)
class Batch:
    """Excerpts end to end, with gaps between them and padding after."""

    patches: np.ndarray  # (frames, patches, patch size)
    spans: list[slice]
    alignments: list[Alignment]


def pack(
    takes: Sequence[AugmentedExample], frames: int, frame_seconds: float
) -> list[list[AugmentedExample]]:
    """Groups, in about the order given, that each fill about `frames`. Short takes plug what long ones leave."""
    groups: list[list[AugmentedExample]] = []
    room: list[float] = []
    for take in takes:
        size = take.excerpt.seconds / take.tempo / frame_seconds + GAP + 1
        home = next((n for n in range(max(0, len(groups) - 8), len(groups)) if room[n] >= size), len(groups))
        if home == len(groups):
            groups.append([])
            room.append(frames)
        groups[home].append(take)
        room[home] -= size
    return groups


@dataclass(frozen=True, eq=False)
class Collator:
    """Turns excerpts into a network's input. With no `augmentation`, the audio stays as it is."""

    features: FeatureSettings
    augmentation: Augmentation | None = None
    noises: Sequence[np.ndarray] = ()
    spec_augment: SpecAugment = field(default_factory=SpecAugment)

    def epochs(self, excerpts: Sequence[Excerpt], uses: int) -> Iterator[list[AugmentedExample]]:
        """Shuffled epochs without end, the same in every run. `uses` in a row share their cuts and their audio."""
        rng = np.random.default_rng(len(excerpts))
        speeds = self.augmentation.speeds if self.augmentation else (1.0,)
        repeats = Counter(own.utterance.text for own in excerpts)
        while True:
            drawn = [own for own in excerpts if rng.random() * repeats[own.utterance.text] < _MAX_REPEATS]
            parts = [part for whole in drawn for part in whole.cut(rng, _LONGEST_SECONDS)]
            lone = [part.last_word_alone(rng) for part in parts if rng.random() < _LONE_WORD_PROBABILITY]
            noise = [part.as_noise(rng) for part in parts if rng.random() < _LONE_NOISE_PROBABILITY]
            parts += [*filter(None, lone), *noise]
            parts = [replace(part, speed=speeds[rng.integers(len(speeds))]) for part in parts]
            first_seed = int(rng.integers(1 << 62))
            store: dict[int, np.ndarray] | None = {} if uses > 1 else None
            for _ in range(uses):
                order = rng.permutation(len(parts)).tolist()
                yield [
                    AugmentedExample(parts[n], first_seed + n, self.spec_augment.tempo(rng), store)
                    for n in order
                ]

    def spectra(self, excerpt: Excerpt, rng: np.random.Generator) -> np.ndarray:
        if excerpt.is_noise:
            samples = noise_only(
                round(excerpt.seconds * self.features.rate), self.features.rate, self.noises, rng
            )
        else:
            samples = change_speed(excerpt.samples(self.features.rate), excerpt.speed)
        if self.augmentation:
            samples = augment(samples, self.features.rate, self.augmentation, self.noises, rng)
            if rng.random() < _PADDING_PROBABILITY:
                samples = self._gated(samples, excerpt)
        return static_features(samples, self.features)

    def batch(
        self, takes: Sequence[AugmentedExample], network: ConvNetwork, rng: np.random.Generator
    ) -> Batch:
        stride, weights = network.stride, network.weights
        gap = np.zeros((GAP * stride, len(weights["mean"])), np.float32)
        rows, spans, alignments, start = [gap[:stride]], [], [], 0
        for take in takes:
            spectra = at_tempo(self._spectra_of(take), take.tempo)
            frames = -(-len(spectra) // stride)
            if alignment := take.heard.alignment(frames, stride * self.features.frame_period):
                levelled = OnlineCmn(weights["mean"], float(weights["scale"])).push(spectra)
                rows += [self.spec_augment.apply(levelled, rng), gap[: -len(levelled) % stride], gap]
                spans.append(slice(start, start + frames))
                alignments.append(alignment)
                start += frames + GAP
        # Few distinct lengths, as PyTorch prepares its convolutions anew for each.
        padding = np.zeros(((-start % 32 + 1 + 32 * (not start)) * stride, gap.shape[1]), np.float32)
        return Batch(patches(np.concatenate([*rows, padding]), stride), spans, alignments)

    def _spectra_of(self, take: AugmentedExample) -> np.ndarray:
        if take.store is None:
            return self.spectra(take.excerpt, np.random.default_rng(take.seed))
        if take.seed not in take.store:
            take.store[take.seed] = self._spectra_of(replace(take, store=None)).astype(np.float16)
        return take.store[take.seed].astype(np.float32)

    def _gated(self, samples: np.ndarray, excerpt: Excerpt) -> np.ndarray:
        """Digital silence in place of the pauses at the ends, as editors and noise gates leave."""
        marks = ((excerpt.times - excerpt.times[0]) / excerpt.speed * self.features.rate).astype(int)
        samples = samples.copy()
        if excerpt.position_dependent[0] == POSITION_DEPENDENT_SILENCE:
            samples[: marks[1] * 3 // 4] = 0
        if excerpt.position_dependent[-1] == POSITION_DEPENDENT_SILENCE:
            samples[(3 * marks[-2] + marks[-1]) // 4 :] = 0
        return samples

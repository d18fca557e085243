"""From excerpts to a network's input: augmented, and packed end to end."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from asrkit.acoustic.network import ConvNetwork, patches
from asrkit.acoustic.summary import CHUNK_FRAMES, averaging_matrix
from asrkit.features.extract import static_features
from asrkit.features.settings import FeatureSettings
from asrkit.search.alignment import Alignment
from asrkit.signal.augmentation.augmenter import Augmenter
from asrkit.signal.augmentation.effects import change_speed
from asrkit.training.neural.excerpts import Excerpt
from asrkit.training.neural.spec_augment import SpecAugment, at_tempo

_GAP_FRAMES = 6  # between the excerpts of a batch: no filter reaches further
_MAX_SECONDS = 20.0
# Where all the isolated words are a few that recur, a network learns to hear any isolated word as one of those.
_MAX_REPEATS = 400  # of one transcript, in an epoch
_ISOLATED_WORD_PROBABILITY = 0.35
# Without these, anything that stands out of a quiet clip is heard as a word.
_NON_SPEECH_PROBABILITY = 0.05
# Other voices and interludes need room before and after the words.
_LONG_SILENCE_PROBABILITY, _LONG_SILENCE_SECONDS = 0.12, 1.5
_NOISE_GATE_PROBABILITY = 0.04
# The share of examples that are normalised and summarised as live audio is, with nothing known of what is to come.
_LIVE_PROBABILITY = 0.3
_OPEN_GROUPS = 8


@dataclass(frozen=True, eq=False)
class AugmentedExample:
    """An excerpt with the seed of its augmentation, and its tempo in this epoch.

    If there is a `cache`, the spectra are left in it for the other examples of the same `seed`.
    """

    excerpt: Excerpt
    seed: int = 0
    live: bool = False
    tempo: float = 1.0
    cache: dict[int, np.ndarray] | None = None


@dataclass(frozen=True)
class Batch:
    """Excerpts end to end, each from the start of a chunk, with gaps between them and padding after."""

    patches: np.ndarray  # (frames, patches, patch size)
    spans: list[slice]
    alignments: list[Alignment]
    averaging: np.ndarray  # (chunks, chunks), for the summaries

    def excerpt_numbers(self) -> np.ndarray:
        """(frames,) the excerpt of each frame, counted from 1, and 0 in the gaps."""
        numbers = np.zeros(len(self.patches), np.int64)
        for number, span in enumerate(self.spans, 1):
            numbers[span] = number
        return numbers


def pack(
    examples: Sequence[AugmentedExample], frames: int, frame_seconds: float
) -> list[list[AugmentedExample]]:
    """Groups, in about the order given, that each fill about `frames`. Short examples plug what long ones leave."""
    groups: list[list[AugmentedExample]] = []
    room: list[float] = []
    for example in examples:
        size = example.excerpt.seconds / example.tempo / frame_seconds + _GAP_FRAMES + CHUNK_FRAMES / 2
        recent = range(max(0, len(groups) - _OPEN_GROUPS), len(groups))
        group = next((number for number in recent if room[number] >= size), len(groups))
        if group == len(groups):
            groups.append([])
            room.append(frames)
        groups[group].append(example)
        room[group] -= size
    return groups


@dataclass(frozen=True, eq=False)
class Collator:
    """Turns excerpts into a network's input. With no `augmenter`, the audio stays as it is."""

    features: FeatureSettings
    augmenter: Augmenter | None = None
    spec_augment: SpecAugment = field(default_factory=SpecAugment)

    def epochs(self, excerpts: Sequence[Excerpt], reuse: int) -> Iterator[list[AugmentedExample]]:
        """Shuffled epochs without end, the same in every run. `reuse` in a row share their cuts and their audio."""
        rng = np.random.default_rng(len(excerpts))
        while True:
            parts = self._draw_parts(excerpts, rng)
            first_seed, live = int(rng.integers(1 << 62)), rng.random(len(parts)) < _LIVE_PROBABILITY
            cache: dict[int, np.ndarray] | None = {} if reuse > 1 else None
            for _ in range(reuse):
                yield [
                    AugmentedExample(parts[n], first_seed + n, live[n], self.spec_augment.tempo(rng), cache)
                    for n in rng.permutation(len(parts)).tolist()
                ]

    def spectra(self, example: AugmentedExample) -> np.ndarray:
        """(frames, bins), before the tempo and SpecAugment are applied."""
        if example.cache is None:
            return static_features(self._samples(example), self.features)
        if example.seed not in example.cache:
            example.cache[example.seed] = self.spectra(replace(example, cache=None)).astype(np.float16)
        return example.cache[example.seed].astype(np.float32)

    def batch(
        self, examples: Sequence[AugmentedExample], network: ConvNetwork, rng: np.random.Generator
    ) -> Batch:
        stride, inputs, spans, alignments, averaging, start = network.stride, [], [], [], [], 0
        for example in examples:
            spectra = at_tempo(self.spectra(example), example.tempo)
            frames = -(-len(spectra) // stride)
            excerpt = replace(example.excerpt, speed=example.excerpt.speed * example.tempo)
            if alignment := excerpt.alignment(frames, stride * self.features.frame_period):
                normalized = network.cmn(None if example.live else spectra).push(spectra)
                inputs.append(self.spec_augment.apply(normalized, rng))
                spans.append(slice(start, start + frames))
                alignments.append(alignment)
                averaging.append(averaging_matrix(frames, example.live))
                start += CHUNK_FRAMES * -(-(frames + _GAP_FRAMES) // CHUNK_FRAMES)
        # Few distinct lengths, as PyTorch prepares its convolutions anew for each.
        frames = 32 * max(1, -(-start // 32))
        joined = np.zeros(((frames + 2) * stride, len(network.weights["mean"])), np.float32)
        joined_averaging = np.zeros((frames // CHUNK_FRAMES,) * 2, np.float32)
        for span, spectra, matrix in zip(spans, inputs, averaging, strict=True):
            joined[(span.start + 1) * stride :][: len(spectra)] = spectra
            chunks = slice(span.start // CHUNK_FRAMES, span.start // CHUNK_FRAMES + len(matrix))
            joined_averaging[chunks, chunks] = matrix
        return Batch(patches(joined, stride), spans, alignments, joined_averaging)

    def _draw_parts(self, excerpts: Sequence[Excerpt], rng: np.random.Generator) -> list[Excerpt]:
        repeats = Counter(excerpt.utterance.text for excerpt in excerpts)
        drawn = [
            excerpt for excerpt in excerpts if rng.random() * repeats[excerpt.utterance.text] < _MAX_REPEATS
        ]
        parts = [part for excerpt in drawn for part in excerpt.cut(rng, _MAX_SECONDS)]
        if not self.augmenter:
            return parts
        settings = self.augmenter.settings
        isolated = [part.last_word_alone(rng) for part in parts if rng.random() < _ISOLATED_WORD_PROBABILITY]
        non_speech = [part.as_noise(rng) for part in parts if rng.random() < _NON_SPEECH_PROBABILITY]
        parts += filter(None, isolated)
        if settings.talker_probability or settings.interlude_probability:
            for number in np.flatnonzero(rng.random(len(parts)) < _LONG_SILENCE_PROBABILITY):
                parts[number] = parts[number].padded(*rng.uniform(0, _LONG_SILENCE_SECONDS, 2))
        speeds = rng.choice(settings.speeds, len(parts)).tolist()
        return [replace(part, speed=speed) for part, speed in zip(parts, speeds, strict=True)] + non_speech

    def _samples(self, example: AugmentedExample) -> np.ndarray:
        excerpt, rate, rng = example.excerpt, self.features.rate, np.random.default_rng(example.seed)
        if not self.augmenter:
            return change_speed(excerpt.samples(rate), excerpt.speed)
        if excerpt.is_noise:
            samples = self.augmenter.non_speech(round(excerpt.seconds * rate), rng)
        else:
            samples = change_speed(excerpt.samples(rate), excerpt.speed)
        speech = excerpt.speech(rate)
        # Live, a voice cannot be known as the quieter one until the speaker has begun.
        samples = self.augmenter.apply(samples, rng, speech, speech.start if speech and example.live else 0)
        if speech and rng.random() < _NOISE_GATE_PROBABILITY:
            # Editors and noise gates leave digital silence at the ends.
            samples[: speech.start * 3 // 4] = samples[(3 * speech.stop + len(samples)) // 4 :] = 0
        return samples

"""The words of a CTM, dealt to the segments of an STM by sclite's rule."""

from array import array
from collections import Counter
from collections.abc import Iterator, Sequence

from asrkit.formats.ctm import CtmPosition, channel_id, parse_ctm
from asrkit.formats.stm import StmSegment, parse_stm
from asrkit.scoring.input_file import InputFile
from asrkit.scoring.normalization.normalizer import nfc
from asrkit.scoring.pairing.recordings import without_times
from asrkit.scoring.transcripts import Pairing, TranscriptFile, missing_hypotheses, require_references

Channel = tuple[str, str]


def pair_by_time(stm: InputFile, ctm: InputFile) -> Pairing:
    """One utterance for each segment that is not excluded from scoring."""
    channels = parse_stm(stm.content, stm.path)
    require_references(channels, stm.path)
    timed_words = parse_ctm(ctm.content, ctm.path)
    matching = _matching_channels(list(channels), list(timed_words))
    recognised: dict[Channel, list[CtmPosition]] = {}
    for key, positions in timed_words.items():
        recognised.setdefault(matching.get(key, key), []).extend(positions)
    missing_hypotheses(
        dict.fromkeys(channel_id(*key) for key in channels),
        dict.fromkeys(channel_id(*key) for key in recognised),
        ctm.path,
    )
    references, hypotheses = TranscriptFile(stm.path), TranscriptFile(ctm.path)
    for key, segments in channels.items():
        for segment, dealt in zip(segments, _dealt(recognised.get(key, []), segments), strict=True):
            if segment.words is None:
                continue
            id = f"{key[0]}-{key[1]}-{segment.start:.2f}-{segment.end:.2f}"
            while id in references.texts:
                id += "+"
            references.add(id, segment.words)
            references.speakers[id] = segment.speaker
            if key in recognised:
                hypotheses.add(id, without_times(dealt))
    require_references(references.texts, stm.path)
    return Pairing(references, hypotheses, len(references.texts) - len(hypotheses.texts))


def _matching_channels(stm: Sequence[Channel], ctm: Sequence[Channel]) -> dict[Channel, Channel]:
    """The STM's channel for each of the CTM's. Case is ignored, as is the name of a recording's only channel."""
    stm_counts, ctm_counts = (Counter(nfc(name).lower() for name, _ in keys) for keys in (stm, ctm))

    def folded(key: Channel) -> Channel:
        name = nfc(key[0]).lower()
        return name, "" if stm_counts[name] == ctm_counts[name] == 1 else key[1].lower()

    exact, loose = set(stm), {folded(key): key for key in stm}
    return {key: loose[folded(key)] for key in ctm if key not in exact and folded(key) in loose}


def _dealt(
    positions: Sequence[CtmPosition], segments: Sequence[StmSegment]
) -> Iterator[Sequence[CtmPosition]]:
    """Each segment in turn takes the words whose middle is before its end, and the last takes the rest."""
    first = 0
    for segment in segments[:-1]:
        end = first
        while end < len(positions) and _middle(positions[end]) < _single_precision(segment.end):
            end += 1
        yield positions[first:end]
        first = end
    yield positions[first:]


def _middle(position: CtmPosition) -> float:
    return max((word.start + word.end) / 2 for words in position for word in words)


def _single_precision(seconds: float) -> float:
    """sclite keeps a segment's end as a float32, which decides where a word goes whose middle is just there."""
    return array("f", [seconds])[0]

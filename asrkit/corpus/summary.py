"""A line that says what a set of utterances holds."""

from collections.abc import Sequence

from asrkit.corpus.utterance import Utterance


def summarize(utterances: Sequence[Utterance]) -> str:
    speakers = {u.speaker for u in utterances if u.speaker}
    words = sum(len(u.text.split()) for u in utterances if u.text)
    speaker_text = pluralize(len(speakers), "speaker") if speakers else "speakers unknown"
    return f"{pluralize(len(utterances), 'utterance')}, {speaker_text}, {pluralize(words, 'word')}"


def pluralize(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"

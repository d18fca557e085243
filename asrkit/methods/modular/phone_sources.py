"""Phone strings from recordings, or from existing phone transcriptions."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from asrkit.corpus.batch import with_progress
from asrkit.corpus.inputs import find_inputs
from asrkit.errors import AsrkitError, FileError
from asrkit.execution.workers import Workers
from asrkit.io.cache import digest
from asrkit.methods.modular.phone_ctm import read_phone_ctm, with_silences
from asrkit.methods.modular.phone_recognizer import PhoneTranscriber
from asrkit.model import DURATIONS_FILE, LANGUAGE_FILES, MODEL_FILES, SETTINGS_FILE, Model


def is_transcription(path: Path) -> bool:
    return path.name.lower().endswith((".ctm", ".ctm.gz"))


def acoustic_digest(model: Model) -> str:
    """A digest that changes with the model's acoustic parameters, but not with its vocabulary or its tuning."""
    files = (
        model.path / name
        for name in sorted(MODEL_FILES)
        if name not in (*LANGUAGE_FILES, SETTINGS_FILE, DURATIONS_FILE)
    )
    return digest(file for file in files if file.exists())


@dataclass(frozen=True, eq=False)
class PhoneSource:
    """Recordings that cannot be read go to `report`."""

    model: Model
    workers: Workers
    report: Callable[[AsrkitError], None]
    allow_commands: bool = False

    @cached_property
    def _transcriber(self) -> PhoneTranscriber:
        return PhoneTranscriber.of(self.model)

    def read_by_language(self, inputs: Mapping[str, Sequence[Path]]) -> dict[str, list[list[str]]]:
        """The phone strings of each language's inputs."""
        # One input at a time, since two speakers' folders may well use the same ids.
        return {
            name: [phones for path in paths for _, phones in self.read([path])]
            for name, paths in inputs.items()
        }

    def read(self, inputs: Sequence[Path]) -> Iterator[tuple[str, list[str]]]:
        """Each id with its phones and silences: first those of the CTM files, then those of the recordings."""
        utterances = find_inputs([path for path in inputs if not is_transcription(path)], self.allow_commands)
        ids, stored = {utterance.id for utterance in utterances}, {}
        for path in filter(is_transcription, dict.fromkeys(inputs)):
            transcriptions = read_phone_ctm(path)
            if repeated := ids.intersection(transcriptions):
                raise FileError(path, f"the id {min(repeated)} is in another input too")
            ids.update(transcriptions)
            stored.update(transcriptions)
        yield from ((id, [phone.word for phone in phones]) for id, phones in stored.items())
        transcripts = self._transcriber.transcribe(utterances, self.workers) if utterances else ()
        for transcript in with_progress(transcripts, utterances, "transcribing"):
            if transcript.error:
                self.report(transcript.error)
            else:
                yield (
                    transcript.entry.id,
                    [phone.word for phone in with_silences(transcript.entry.result.words)],
                )

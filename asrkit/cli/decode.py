from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any, TypeVar

import click
from tqdm import tqdm

from asrkit.cli import options
from asrkit.corpus.inputs import find_inputs
from asrkit.formats.results import Entry, file_in_folder, write_results
from asrkit.formats.slf import SUFFIX, write_slf
from asrkit.model import open_model
from asrkit.parallel import local_workers
from asrkit.recognition.transcriber import Language, Transcriber

Settings = TypeVar("Settings", bound=Any)
_POSITIVE = click.FloatRange(0, min_open=True)


@click.command()
@options.inputs
@options.model
@click.option("--grammar", type=options.PATH, help="JSGF, an OpenFst text acceptor or a list of phrases.")
@click.option("--rule", help="The grammar's one public rule to use.  [default: all]")
@click.option("--lm", type=options.PATH, help="An n-gram in ARPA format.  [default: the model's own]")
@click.option(
    "--rescore", type=options.PATH, help="A larger n-gram that chooses among what the search found."
)
@click.option(
    "--lexicon", type=options.PATH, help="Pronunciations to add to the model's, or to replace its own."
)
@click.option("--reject", is_flag=True, help="Give no words for speech outside the grammar, and for noise.")
@click.option("--reject-threshold", type=float, help="Lower rejects more. Implies --reject.")
@click.option("--format", type=click.Choice(["text", "jsonl", "trn", "ctm", "srt", "vtt"]), default="text")
@options.output
@click.option("--lattices", type=options.PATH, help="Also write each lattice here, as ID.slf.")
@click.option("--lm-weight", type=_POSITIVE, help="The weight of the grammar or n-gram against the sound.")
@click.option("--word-penalty", type=float, help="Higher gives fewer words.")
@click.option("--beam", type=_POSITIVE, help="Wider is slower, and loses the best sentence less often.")
@click.option("--max-active", type=click.IntRange(1), help="The most phones that are followed at a time.")
@click.option("--lattice-beam", type=click.FloatRange(0), help="Wider keeps more alternatives.")
@options.allow_commands
@options.jobs
def command(inputs: tuple[Path, ...], **given: Any) -> None:
    """Turn recordings into words, slots and times.

    INPUT is a data directory, an audio file, a folder of audio or `-`. Weights, beams and the threshold
    default to those in the model's model.yaml.
    """
    language = Language(given["grammar"], given["rule"], given["lm"], given["lexicon"], given["rescore"])
    model = open_model(given["model"])
    stored = model.settings.decoding
    decoding = _overridden(
        stored,
        weights=_overridden(stored.weights, language=given["lm_weight"], word_penalty=given["word_penalty"]),
        pruning=_overridden(
            stored.pruning,
            beam=given["beam"],
            most_active=given["max_active"],
            lattice_beam=given["lattice_beam"],
        ),
        reject_threshold=given["reject_threshold"],
    )
    utterances = find_inputs(inputs, given["allow_commands"])
    reject, lattices = given["reject"] or given["reject_threshold"] is not None, given["lattices"]
    failures = options.Failures()

    def entries() -> Iterator[Entry]:
        with local_workers(given["jobs"]) as workers:
            transcriber = Transcriber.create(model, language, decoding, reject, keep_lattices=bool(lattices))
            transcripts = transcriber.transcribe(utterances, workers)
            for transcript in tqdm(transcripts, "decoding", len(utterances), leave=False, disable=None):
                entry = transcript.entry
                if transcript.error:
                    failures.report(transcript.error)
                    continue
                if transcript.lattice:
                    path = file_in_folder(lattices, entry.id, SUFFIX)
                    write_slf(path, transcript.lattice, decoding.weights, entry.id)
                yield entry

    several = len({utterance.recording for utterance in utterances}) > 1
    write_results(
        entries(), given["format"], given["output"], grammar=bool(language.grammar), several=several
    )
    failures.exit()


def _overridden(settings: Settings, **values: object) -> Settings:
    return replace(settings, **{name: value for name, value in values.items() if value is not None})

"""A self-contained HTML page of the worst utterances, with their errors and their audio."""

import heapq
from base64 import b64encode
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from html import escape
from pathlib import Path

from asrkit.corpus.feature_inputs import check_output
from asrkit.io.atomic import text_output
from asrkit.scoring.clips import Clip, find_recordings, make_clips
from asrkit.scoring.comparison import ScoredUtterance, percent
from asrkit.scoring.report import Report, describe_words

_HEAD = """<!DOCTYPE html>
<html>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src 'unsafe-inline'; media-src data:">
<style>
:root { color-scheme: light dark; font: 16px/1.4 system-ui, sans-serif }
body { max-width: 64rem; margin: 1.5rem auto; padding: 0 1rem; overflow-wrap: anywhere }
h1 { font-size: 1.3rem }
h2 { font-size: 1rem; margin: 0 }
pre { overflow-x: auto }
article { border-top: 1px solid #8886; padding: .6rem 0 }
header { display: flex; flex-wrap: wrap; gap: .2rem 1rem; align-items: center; margin-bottom: .3rem }
small { opacity: .75 }
audio { height: 2rem; margin-left: auto }
.words { line-height: 1.35; margin: 0 }
.words > span { display: inline-block; vertical-align: top; text-align: center; margin-bottom: .3rem }
del, ins { display: block; min-height: 1.35em; padding: 0 .25em; text-decoration: none }
del:not(:empty) { background: #e5484d40 }
ins:not(:empty) { background: #0090ff38 }
</style>
"""
_LEGEND = (
    '<p class="words"><span>right</span> <span><del>reference</del><ins>hypothesis</ins></span> '
    "<span><del>deleted</del><ins></ins></span> <span><del></del><ins>inserted</ins></span></p>"
)


@dataclass(frozen=True)
class HtmlReport:
    """The options of `asrkit score` that concern its page."""

    path: Path
    worst: int
    audio: Sequence[Path]
    audio_minutes: float
    allow_commands: bool

    def write(
        self,
        reference: Path,
        hypothesis: Path,
        report: Report,
        utterances: Sequence[ScoredUtterance],
        failed: Callable[[Exception], None],
    ) -> None:
        """`failed` is called with the error of each recording that cannot be read."""
        shown = heapq.nsmallest(
            self.worst, utterances, key=lambda utterance: (-len(utterance.edits), utterance.words)
        )
        clips: Mapping[str, Clip] = {}
        if self.audio_minutes:
            ids = [utterance.id for utterance in utterances]
            if recordings := find_recordings(reference, self.audio, self.allow_commands, ids):
                sources = {
                    recording.source
                    for recording in recordings.values()
                    if isinstance(recording.source, Path)
                }
                check_output(self.path, *sources)
                clips = make_clips(
                    [utterance.id for utterance in shown], recordings, 60 * self.audio_minutes, failed
                )
        # A file's name need not be valid Unicode.
        title = f"{hypothesis} against {reference}".encode(errors="replace").decode()
        with text_output(self.path) as stream:
            stream.writelines(_parts(title, report, shown, clips))


def _parts(
    title: str, report: Report, shown: Sequence[ScoredUtterance], clips: Mapping[str, Clip]
) -> Iterator[str]:
    figures = "\n".join(describe_words({**report, "aligned": ()}))
    count = report["sentences"]
    extent = (
        f"All {count} utterances" if len(shown) == count else f"The worst {len(shown)} of {count} utterances"
    )
    yield _HEAD
    yield f"<title>{escape(title)}</title>\n<h1>{escape(title)}</h1>\n<pre>{escape(figures)}</pre>\n"
    yield f"<p>{extent}, those with the most errors first. Words are marked like this:</p>\n{_LEGEND}\n"
    for utterance in shown:
        yield _article(utterance, clips.get(utterance.id))
    yield "</html>\n"


def _article(utterance: ScoredUtterance, clip: Clip | None) -> str:
    errors, player = len(utterance.edits), ""
    summary = f"errors {errors}, words {utterance.words}, WER {percent(errors, utterance.words):.0f}%"
    if clip:
        summary += f" · {clip.note}"
    if clip and clip.mp3:
        player = f'<audio controls preload="none" src="data:audio/mpeg;base64,{b64encode(clip.mp3).decode()}"></audio>'
    words = " ".join(_word_html(ref_word, hyp_word) for ref_word, hyp_word in utterance.pairs())
    return (
        f'<article><header><h2 dir="auto">{escape(utterance.id)}</h2><small>{summary}</small>{player}</header>\n'
        f'<p class="words" dir="auto">{words}</p></article>\n'
    )


def _word_html(ref_word: str | None, hyp_word: str | None) -> str:
    if ref_word == hyp_word:
        return f"<span>{escape(ref_word or '')}</span>"
    return f"<span><del>{escape(ref_word or '')}</del><ins>{escape(hyp_word or '')}</ins></span>"

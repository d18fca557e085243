"""The figures of `asrkit score --json`, laid out for reading."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

from asrkit.formats.subtitles import screen_width
from asrkit.scoring.boundaries import TOLERANCES_MS

Report = Mapping[str, Any]

_VIEW_WIDTH = 100
_WORD_ERROR = (
    "WER {wer:.2f}% [{errors} / {words} words: {substitutions} sub, {deletions} del, {insertions} ins]"
)


def describe_words(report: Report) -> Iterator[str]:
    """The details first and the totals last, where a terminal leaves them in sight."""
    for utterance in report.get("aligned", ()):
        yield f"{utterance['id']}: errors {utterance['errors']}, words {utterance['words']}"
        yield from _aligned_view(utterance["pairs"])
        yield ""
    if "speakers" in report:
        counts = ("sentences", "words", "substitutions", "deletions", "insertions")
        yield from _table(
            ("speaker", "sentences", "words", "sub", "del", "ins", "WER %", "SER %"),
            (
                (name, *(figures[key] for key in counts), f"{figures['wer']:.2f}", f"{figures['ser']:.2f}")
                for name, figures in report["speakers"].items()
            ),
        )
    if "confusions" in report:
        rows = ((c["reference"] or "*", c["hypothesis"] or "*", c["count"]) for c in report["confusions"])
        yield from _table(("reference", "hypothesis", "count"), rows, names=2)
    if "confidence" in report:
        yield from _table(
            ("confidence", "words", "mean", "right"),
            (
                (
                    f"{b['from']:.1f} to {b['to']:.1f}",
                    b["words"],
                    f"{b['confidence']:.3f}",
                    f"{b['right']:.3f}",
                )
                for b in report["confidence"]["calibration"]
            ),
        )
    yield from _summary(report)


def _summary(report: Report) -> Iterator[str]:
    yield _WORD_ERROR.format_map(report)
    yield (
        "SER {ser:.2f}% [{sentence_errors} / {sentences} sentences]\n"
        "CER {cer:.2f}% [{character_errors} / {characters} characters]"
    ).format_map(report)
    yield from _missing(report)
    if "interval" in report:
        yield "95% interval of the WER: {:.2f}% to {:.2f}%".format(*report["interval"])
    if "versus" in report:
        yield (
            "Versus WER {wer:.2f}%: {difference:+.2f} points (95% interval {interval[0]:+.2f} to "
            "{interval[1]:+.2f}), p = {p:.4f}; sentences better {better}, worse {worse}"
        ).format_map(report["versus"])
    if "unseen" in report:
        yield "Unseen words {percent:.2f}% [{words} words, {distinct} distinct]".format_map(report["unseen"])
    if "confidence" in report:
        area = report["confidence"]["auc"]
        shown = "undefined without both right and wrong words" if area is None else f"{area:.3f}"
        yield f"Area under the ROC curve of word confidences: {shown}"


def describe_slots(report: Report) -> Iterator[str]:
    rows = ((name, slot["labelled"], slot["right"]) for name, slot in report["slots"].items())
    yield from _table(("slot", "labelled", "right"), rows)
    yield "Exact {exact_accuracy:.2f}% [{exact} / {utterances} utterances]".format_map(report)
    yield "Right {accuracy:.2f}% [{right} / {utterances} utterances], if added slots are ignored".format_map(
        report
    )
    yield from _missing(report)


def describe_boundaries(report: Report) -> Iterator[str]:
    yield (
        "Mean difference {mean_ms:.1f} ms [starts {start_ms:.1f}, ends {end_ms:.1f}, median {median_ms:.1f}; "
        "{matched} / {words} words matched]"
    ).format_map(report)
    yield "Within " + ", ".join(
        f"{tolerance} ms: {report[f'within_{tolerance}_ms']:.1f}%" for tolerance in TOLERANCES_MS
    )
    yield from _missing(report)


def describe_written_form(report: Report) -> Iterator[str]:
    ratios, counts = ("f1", "precision", "recall"), ("right", "reference", "hypothesis")
    for scope in ("all", "inner"):
        rows = (
            (
                kind.replace("_", " "),
                *("-" if figures[key] is None else f"{figures[key]:.3f}" for key in ratios),
                *(figures[key] for key in counts),
            )
            for kind, figures in report[scope].items()
        )
        yield from _table((scope, "F1", "precision", "recall", "right", "in REF", "in HYP"), rows)
    yield "inner: without the capital of each utterance's first word and the mark after its last"
    yield from _missing(report)


def describe_oracle(report: Report) -> Iterator[str]:
    yield "Best path " + _WORD_ERROR.format_map(report["best"])
    yield "Oracle    " + _WORD_ERROR.format_map(report["oracle"])
    yield f"Links for each reference word: {report['density']:.1f}"
    yield from _missing(report)


def _missing(report: Report) -> Iterator[str]:
    if report["missing"]:
        yield f"Missing hypotheses, counted as empty: {report['missing']}"


def _aligned_view(pairs: Iterable[tuple[str | None, str | None]]) -> Iterator[str]:
    blocks: list[list[tuple[str, ...]]] = []
    used = _VIEW_WIDTH
    for ref_word, hyp_word in pairs:
        width = max(screen_width(ref_word or ""), screen_width(hyp_word or ""), 1)
        mark = "I" if ref_word is None else "D" if hyp_word is None else "S" * (ref_word != hyp_word)
        if used + width >= _VIEW_WIDTH:
            blocks.append([("REF", "HYP", "   ")])
            used = 3
        blocks[-1].append(
            tuple(_padded(text, width) for text in (ref_word or "*" * width, hyp_word or "*" * width, mark))
        )
        used += width + 1
    for block in blocks:
        yield from filter(None, (" ".join(row).rstrip() for row in zip(*block, strict=True)))


def _table(header: Sequence[str], rows: Iterable[Sequence[object]], names: int = 1) -> Iterator[str]:
    """The first `names` columns are left-aligned, and the numbers are right-aligned."""
    cells = [[str(cell) for cell in row] for row in (header, *rows)]
    widths = [max(map(screen_width, column)) for column in zip(*cells, strict=True)]
    for row in cells:
        yield "  ".join((_padded if i < names else str.rjust)(cell, widths[i]) for i, cell in enumerate(row))
    yield ""


def _padded(text: str, width: int) -> str:
    return text + " " * (width - screen_width(text))

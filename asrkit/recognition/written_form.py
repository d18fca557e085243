"""The written form of a model's results."""

import logging
from dataclasses import replace
from typing import TYPE_CHECKING

from asrkit.formats.entry import UtteranceResult
from asrkit.model import Model, open_model
from asrkit.result import Result, in_written_form

if TYPE_CHECKING:
    from asrkit.language.written.writer import Writer

log = logging.getLogger(__name__)


def model_writer(model: Model, is_asked_for: bool) -> "Writer | None":
    """None if the model has no written form. Where the user asked for one, an English model gets the built-in's."""
    from asrkit.language.written.writer import Writer

    written = model.written
    if not written and is_asked_for:
        if model.settings.spelling.english:
            written = open_model(None).written
        else:
            remedy = "`asrkit written train` learns it from text"
            log.warning("%s has no written form, so the words stay as spoken; %s", model.path, remedy)
    return Writer(written) if written else None


def with_written_words(result: Result, writer: "Writer | None") -> Result:
    """Hotwords, which `written` has in their own spelling already, keep it."""
    if not writer:
        return result
    words, spoken = in_written_form(result).words, set(result.words)
    hotwords = {index for index, word in enumerate(words) if word not in spoken}
    return replace(result, written=writer.write(words, hotwords))


def written_entry(entry: UtteranceResult, writer: "Writer | None") -> UtteranceResult:
    """The entry with its written words, and with its N-best list in written form."""
    result = with_written_words(entry.result, writer)
    if not (writer and entry.nbest):
        return replace(entry, result=result)
    # Only the best sentence has times, and so pauses.
    best = in_written_form(result).text
    nbest = (
        replace(other, text=best if other.text == result.text else writer.write_text(other.text.split()))
        for other in entry.nbest
    )
    return replace(entry, result=result, nbest=tuple(nbest))

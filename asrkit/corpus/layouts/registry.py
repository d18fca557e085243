"""The layouts by name."""

from pathlib import Path

from asrkit.corpus.layouts import Parts, Report, an4, folder, fsdd, librispeech, table
from asrkit.corpus.layouts.table_rows import TableOptions

_READERS = {"an4": an4.read, "librispeech": librispeech.read, "fsdd": fsdd.read, "folder": folder.read}
LAYOUTS = (*_READERS, "table")
# The published corpora are already written as their lexicons and other people's scores expect.
PUNCTUATED_LAYOUTS = ("folder", "table")


def read_corpus(layout: str, source: Path, report: Report, table_options: TableOptions) -> Parts:
    if layout == "table":
        return table.read(source, report, table_options)
    return _READERS[layout](source, report)

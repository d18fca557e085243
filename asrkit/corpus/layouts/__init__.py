"""Importers, one module for each way in which corpora are laid out.

Each has `read(source, report)`, which returns the corpus's parts and reports every utterance it leaves out.
"""

from collections.abc import Callable

from asrkit.corpus.utterance import Utterance
from asrkit.errors import AsrkitError

# Utterances by the name of their part. A corpus that has no parts uses the name "".
Parts = dict[str, list[Utterance]]
Report = Callable[[AsrkitError], None]

"""Registries name their entries by string, which neither mypy nor import-linter can follow."""

from pkgutil import resolve_name

import pytest

from asrkit.acoustic.scorer import SCORERS
from asrkit.procedural.registry import _BUILT_IN as OPERATORS
from asrkit.search.registry import SEARCHES
from asrkit.training.registry import STAGE_KINDS as STAGE_KINDS

ENTRIES = [
    *SCORERS.values(),
    *SEARCHES.values(),
    *OPERATORS.values(),
    *(kind.function for kind in STAGE_KINDS.values()),
]


@pytest.mark.parametrize("entry", ENTRIES)
def test_every_entry_names_something_to_call(entry):
    assert callable(resolve_name(entry))

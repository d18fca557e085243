"""The searches other than the beam search. Each is imported only when an option or a model names it."""

from pkgutil import resolve_name
from typing import Any

SEARCHES = {
    "best-first": "asrkit.methods.best_first.search:BestFirstSearch",
    "segmental": "asrkit.methods.segmental.search:SegmentalSearch",
}


def search_class(name: str) -> Any:
    return resolve_name(SEARCHES[name])

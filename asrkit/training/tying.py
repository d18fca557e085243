"""Growing a decision tree from a workspace's alignments."""

import logging
from collections.abc import Callable, Sequence

from asrkit.acoustic.hmms import Hmms
from asrkit.acoustic.topology import Topologies
from asrkit.formats.atomic import write_text
from asrkit.training.labels import Labels
from asrkit.training.stage import Workspace
from asrkit.training.tree import ContextStatistics, TreeGrower

log = logging.getLogger(__name__)

# Tables and graphs of triphones grow as the cube of this.
_MOST_PHONES = 160


def tie_states(
    phones: Sequence[str],
    topologies: Topologies,
    space: Workspace,
    gather: Callable[[Labels], ContextStatistics],
    states: int,
    right_context: bool = True,
) -> Hmms:
    """HMMs with at most `states` tied states. The stage's folder gets a table of them."""
    if len(phones) > _MOST_PHONES:
        log.info("  %d units are too many to model in context", len(phones))
        return Hmms.without_context(phones, topologies)
    grower = TreeGrower(space.total(gather, "tree"), topologies, right_context)
    leaves = grower.grow(states)
    write_text(space.folder / "tree.tsv", grower.describe(phones, leaves))
    return grower.hmms(phones, leaves)

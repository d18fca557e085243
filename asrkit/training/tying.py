"""Growing a decision tree from a workspace's alignments."""

import logging
from functools import partial

from asrkit.acoustic.hmms import Hmms
from asrkit.acoustic.model import AcousticModel
from asrkit.formats.atomic import write_text
from asrkit.training.labels import Labels
from asrkit.training.stage import Workspace
from asrkit.training.tree import ContextStatistics, TreeGrower

log = logging.getLogger(__name__)

# Tables and graphs of triphones grow as the cube of this.
MOST_PHONES = 160


def tie_states(model: AcousticModel, space: Workspace, states: int, share: float) -> Hmms:
    """HMMs with at most `states` tied states. The stage's folder gets a table of them."""
    if len(model.hmms.phones) > MOST_PHONES:
        log.info("  %d units are too many to model in context", len(model.hmms.phones))
        return model.hmms
    grower = TreeGrower(space.total(partial(_accumulate, model, share), "tree"), model.hmms.topologies)
    leaves = grower.grow(states)
    write_text(space.folder / "tree.tsv", grower.describe(model.hmms.phones, leaves))
    return grower.hmms(model.hmms.phones, leaves)


def _accumulate(model: AcousticModel, share: float, labels: Labels) -> ContextStatistics:
    return ContextStatistics.of(*labels.frames(model.front_end, labels.aligned(share)), model.hmms.topologies)

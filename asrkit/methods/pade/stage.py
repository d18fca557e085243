"""A stage that derives each phone's topology from its durations. Tied states and Gaussians carry over."""

import logging
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import numpy as np

from asrkit.acoustic.gaussians import Gaussians
from asrkit.acoustic.hmms import SILENCE_PHONE, Hmms
from asrkit.acoustic.model import AcousticModel
from asrkit.acoustic.topology import Topologies, Topology
from asrkit.errors import AsrkitError
from asrkit.io.atomic import write_text
from asrkit.io.delimited import format_row
from asrkit.methods.pade.derivation import derive, divergence
from asrkit.methods.pade.state_network import StateNetwork, series
from asrkit.search.alignment import Alignment
from asrkit.training.config import TopologyStage
from asrkit.training.data.labels import Labels
from asrkit.training.stage import StageContext, StageResult, TrainingState

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class _Durations:
    lengths: Counter[tuple[int, int]]  # by phone and frames
    part_frames: np.ndarray  # (phones, parts)

    def __add__(self, other: "_Durations") -> "_Durations":
        return _Durations(self.lengths + other.lengths, self.part_frames + other.part_frames)

    def histogram(self, phone: int, shortest: int) -> np.ndarray:
        own = {frames: count for (owner, frames), count in self.lengths.items() if owner == phone}
        return np.bincount(np.maximum(np.array(list(own), int), shortest), list(own.values()))


def derive_topologies(
    stage: TopologyStage, model: AcousticModel, space: StageContext, earlier: Path | None
) -> AcousticModel:
    """`model` with new topologies. Its labels may be in `earlier`; the new model's go into the workspace."""
    if not isinstance(model.scorer, Gaussians):
        raise AsrkitError("a topology stage needs a Gaussian model before it")
    space.align_with(earlier, model)
    hmms = model.hmms
    durations = space.accumulate(partial(_count_durations, hmms))
    topologies = [hmms.topologies[phone] for phone in range(len(hmms.phones))]
    rows = []
    for phone, old in enumerate(topologies):
        parts = int(old.pdf_class.max()) + 1
        counts = durations.histogram(phone, parts)
        # A pause's parts come in any order, and its length says nothing of speech.
        if phone == SILENCE_PHONE or counts.sum() < stage.min_count:
            continue
        derived = derive(counts, parts + stage.extra_states, loops=parts)
        topologies[phone] = new = over_parts(
            derived.factors, durations.part_frames[phone, :parts] / counts.sum()
        )
        fits = (f"{divergence(counts, StateNetwork(own.transitions)):.4f}" for own in (old, new))
        cells = (round(counts.sum()), " ".join(map(str, new.pdf_class)), derived.form, derived.cause, *fits)
        rows.append(format_row([hmms.phones[phone], *cells]))
    header = "phone\tcount\tparts\tform\tcause\tdivergence_before\tdivergence_after"
    write_text(space.folder / "topologies.tsv", "\n".join([header, *rows, ""]))
    log.info("  new topologies for %d of %d phones", len(rows), len(topologies) - 1)
    model = replace(model, hmms=_with_topologies(hmms, Topologies.of(topologies)))
    space.update_labels(partial(_realign, model), "aligning")
    space.report_unaligned()
    return model


def over_parts(factors: Sequence[StateNetwork], part_frames: np.ndarray) -> Topology:
    """Deal a chain's factors out to parts that last `part_frames` on average. No duration changes.

    Each part gets one of the first factors, which loop, so every pass meets every part and can linger in it.
    The others go, longest first, to the part that is furthest short of its time.
    """
    means = np.array([factor.moments()[0] for factor in factors])
    parts = len(part_frames)
    owner = np.empty(len(factors), int)
    owner[np.argsort(means[:parts], kind="stable")] = np.argsort(part_frames, kind="stable")
    short = part_frames - np.bincount(owner[:parts], means[:parts])
    for factor in parts + np.argsort(-means[parts:], kind="stable"):
        owner[factor] = np.argmax(short)
        short[owner[factor]] -= means[factor]
    order = np.argsort(owner, kind="stable")
    ordered = [factors[factor] for factor in order]
    return Topology(series(ordered).transitions, np.repeat(owner[order], [own.states for own in ordered]))


def _with_topologies(hmms: Hmms, topologies: Topologies) -> Hmms:
    """Each new state takes the tied state that its part had in that unit."""
    new, old = topologies.pdf_class, hmms.topologies.pdf_class
    alike = (new[:, :, None] == old[:, None, :]).argmax(axis=2)
    tied = np.take_along_axis(hmms.unit_states, alike[hmms.unit_phone], axis=1)
    return replace(hmms, topologies=topologies, unit_states=np.where(new[hmms.unit_phone] >= 0, tied, 0))


def _count_durations(hmms: Hmms, labels: Labels) -> _Durations:
    alignment = Alignment.joined(list(labels.alignments.values()))
    part, phones = hmms.topologies.pdf_class, alignment.frame_phones
    part_frames = np.zeros(part.shape)
    np.add.at(part_frames, (phones, part[phones, alignment.states]), 1)
    lengths = Counter(zip(alignment.phones.tolist(), alignment.lengths.tolist(), strict=True))
    return _Durations(lengths, part_frames)


def _realign(model: AcousticModel, labels: Labels) -> None:
    labels.realign(model, labels.aligned())


def run_topology(stage: TopologyStage, start: TrainingState, space: StageContext) -> StageResult:
    return derive_topologies(stage, start.acoustic, space, start.alignments_folder), start.decoding

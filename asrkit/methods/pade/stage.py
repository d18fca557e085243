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
    class_frames: np.ndarray  # (phones, pdf classes)

    def __add__(self, other: "_Durations") -> "_Durations":
        return _Durations(self.lengths + other.lengths, self.class_frames + other.class_frames)

    def histogram(self, phone: int, min_frames: int) -> np.ndarray:
        counts = {
            frames: count for (counted_phone, frames), count in self.lengths.items() if counted_phone == phone
        }
        return np.bincount(np.maximum(np.array(list(counts), int), min_frames), list(counts.values()))


def derive_topologies(
    stage: TopologyStage, model: AcousticModel, context: StageContext, alignments_folder: Path | None
) -> AcousticModel:
    """`model` with new topologies. Its alignments may be in `alignments_folder`; the new ones go into `context`."""
    if not isinstance(model.scorer, Gaussians):
        raise AsrkitError("a topology stage needs a Gaussian model before it")
    context.align_with(alignments_folder, model)
    hmms = model.hmms
    durations = context.accumulate(partial(_count_durations, hmms))
    topologies = [hmms.topologies[phone] for phone in range(len(hmms.phones))]
    rows = []
    for phone, old in enumerate(topologies):
        classes = int(old.pdf_class.max()) + 1
        counts = durations.histogram(phone, classes)
        # Silence is ergodic, and its duration says nothing about speech.
        if phone == SILENCE_PHONE or counts.sum() < stage.min_count:
            continue
        derived = derive(counts, classes + stage.extra_states, loops=classes)
        topologies[phone] = new = assign_pdf_classes(
            derived.factors, durations.class_frames[phone, :classes] / counts.sum()
        )
        divergences = (
            f"{divergence(counts, StateNetwork(topology.transitions)):.4f}" for topology in (old, new)
        )
        cells = (
            round(counts.sum()),
            " ".join(map(str, new.pdf_class)),
            derived.form,
            derived.cause,
            *divergences,
        )
        rows.append(format_row([hmms.phones[phone], *cells]))
    header = "phone\tcount\tparts\tform\tcause\tdivergence_before\tdivergence_after"
    write_text(context.folder / "topologies.tsv", "\n".join([header, *rows, ""]))
    log.info("  new topologies for %d of %d phones", len(rows), len(topologies) - 1)
    model = replace(model, hmms=_with_topologies(hmms, Topologies.of(topologies)))
    context.update_labels(partial(_realign, model), "aligning")
    context.report_unaligned()
    return model


def assign_pdf_classes(factors: Sequence[StateNetwork], class_frames: np.ndarray) -> Topology:
    """Assign a chain's factors to pdf classes that last `class_frames` on average. No duration changes.

    Each class gets one of the first factors, which have self-loops, so every path visits every class and can stay.
    The other factors go, longest first, to the class that is furthest below its mean duration.
    """
    means = np.array([factor.moments()[0] for factor in factors])
    classes = len(class_frames)
    pdf_class = np.empty(len(factors), int)
    pdf_class[np.argsort(means[:classes], kind="stable")] = np.argsort(class_frames, kind="stable")
    deficit = class_frames - np.bincount(pdf_class[:classes], means[:classes])
    for factor in classes + np.argsort(-means[classes:], kind="stable"):
        pdf_class[factor] = np.argmax(deficit)
        deficit[pdf_class[factor]] -= means[factor]
    order = np.argsort(pdf_class, kind="stable")
    ordered = [factors[factor] for factor in order]
    return Topology(
        series(ordered).transitions, np.repeat(pdf_class[order], [network.states for network in ordered])
    )


def _with_topologies(hmms: Hmms, topologies: Topologies) -> Hmms:
    """Each new state takes the tied state that its pdf class had in that unit."""
    new, old = topologies.pdf_class, hmms.topologies.pdf_class
    old_state = (new[:, :, None] == old[:, None, :]).argmax(axis=2)
    tied = np.take_along_axis(hmms.unit_states, old_state[hmms.unit_phone], axis=1)
    return replace(hmms, topologies=topologies, unit_states=np.where(new[hmms.unit_phone] >= 0, tied, 0))


def _count_durations(hmms: Hmms, labels: Labels) -> _Durations:
    alignment = Alignment.joined(list(labels.alignments.values()))
    pdf_class, phones = hmms.topologies.pdf_class, alignment.frame_phones
    class_frames = np.zeros(pdf_class.shape)
    np.add.at(class_frames, (phones, pdf_class[phones, alignment.states]), 1)
    lengths = Counter(zip(alignment.phones.tolist(), alignment.lengths.tolist(), strict=True))
    return _Durations(lengths, class_frames)


def _realign(model: AcousticModel, labels: Labels) -> None:
    labels.realign(model, labels.aligned())


def run_topology(stage: TopologyStage, start: TrainingState, context: StageContext) -> StageResult:
    return derive_topologies(stage, start.acoustic, context, start.alignments_folder), start.decoding

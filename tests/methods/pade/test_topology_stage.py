import json
from types import SimpleNamespace

import numpy as np
import pytest

from asrkit.acoustic.hmms import SILENCE_PHONE
from asrkit.corpus.data_dir import read_data_dir
from asrkit.execution.workers import local_workers
from asrkit.methods.pade.stage import assign_pdf_classes, derive_topologies
from asrkit.methods.pade.state_chain import StateChain
from asrkit.methods.pade.state_network import StateNetwork, series
from asrkit.model import Model, write_model
from asrkit.training.config import GaussianStage, TopologyStage
from asrkit.training.data.dataset import TrainingData
from asrkit.training.data.transcripts import transcripts_for
from asrkit.training.gmm.stage import train_gaussians
from asrkit.training.stage import StageContext


@pytest.fixture(scope="module")
def run(demo_model, demo_data, tmp_path_factory):
    """The demo model before the stage, after it, and after more training."""
    folder, model = tmp_path_factory.mktemp("topologies"), Model(demo_model)
    transcripts = transcripts_for(model, read_data_dir(demo_data / "train")[:40], None)
    with local_workers(1) as workers:
        data = TrainingData(transcripts, 0, folder, workers)
        first, second = (
            StageContext(folder / name, data, ("kept",), model.acoustic.front_end, workers) for name in "ab"
        )
        new = derive_topologies(TopologyStage(extra_states=2), model.acoustic, first, None)
        trained = train_gaussians(
            GaussianStage(iterations=1, method="baum-welch"), new, second, False, first.folder
        )
    write_model(first.folder, new, model.settings.decoding, model.settings.spelling)
    return SimpleNamespace(old=model.acoustic.hmms, new=new.hmms, trained=trained.hmms, folder=first.folder)


def test_every_state_keeps_the_tied_state_of_its_pdf_class(run):
    assert np.array_equal(run.new.state_phone_and_pdf_class, run.old.state_phone_and_pdf_class)
    for unit, phone in enumerate(run.new.unit_phone):
        pdf_class = run.new.topologies[phone].pdf_class
        assert np.array_equal(
            run.new.unit_states[unit, : len(pdf_class)], run.old.unit_states[unit, pdf_class]
        )


def test_frequent_phones_fit_better_and_the_others_stay(run):
    rows = [line.split("\t") for line in (run.folder / "topologies.tsv").read_text().splitlines()[1:]]
    assert sum(float(row[-1]) for row in rows) < sum(float(row[-2]) for row in rows)
    assert max(len(row[2].split()) for row in rows) in (4, 5)
    changed = {
        name
        for phone, name in enumerate(run.old.phones)
        if not np.array_equal(run.old.topologies[phone].transitions, run.new.topologies[phone].transitions)
    }
    assert changed == {row[0] for row in rows if int(row[1]) >= 50}
    assert run.old.phones[SILENCE_PHONE] not in changed


def test_later_training_changes_the_probabilities_and_keeps_the_shape(run):
    before, after = run.new.topologies.transitions, run.trained.topologies.transitions
    assert np.array_equal(before > 0, after > 0) and not np.allclose(before, after)


def test_the_command_reads_a_phone_of_the_new_model(asrkit, run):
    name, _, parts, *_ = (run.folder / "topologies.tsv").read_text().splitlines()[1].split("\t")
    report = json.loads(asrkit("topology", "transfer", run.folder, "--phone", name, "--json").stdout)
    assert report["states"] == len(parts.split())
    assert "--phone must name" in asrkit("topology", "durations", run.folder, code=2).stderr


def test_factors_go_to_the_pdf_classes_that_need_the_time():
    factors = StateChain(np.array([0.8, 0.5, 0.2, 0.6, 0.6]), np.array([0.2, 0.3, 0.5])).factors()
    topology = assign_pdf_classes(factors, np.array([2.0, 4.0, 5.0]))
    assert topology.pdf_class.tolist() == [0, 1, 1, 1, 2]
    assert np.diag(topology.transitions)[:5] == pytest.approx([0.2, 0.5, 0.6, 0.6, 0.8])
    assert StateNetwork(topology.transitions).durations(40) == pytest.approx(series(factors).durations(40))

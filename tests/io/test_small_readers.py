"""Round trips and mutated bytes, for the readers that have no such tests in a file of their own."""

import io
import random
from functools import partial

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import array_shapes, arrays

from asrkit.corpus.transcript_files import read_transcript
from asrkit.errors import AsrkitError, FileError
from asrkit.features.settings import FeatureSettings
from asrkit.formats.ctm import format_ctm, read_ctm
from asrkit.formats.entry import UtteranceResult
from asrkit.formats.jsonl import format_jsonl, parse_record
from asrkit.io.arrays import read_arrays, write_arrays
from asrkit.io.settings import format_settings, read_settings
from asrkit.io.text import read_text
from asrkit.methods.analysis.labelled_vectors import read_vectors
from asrkit.methods.analysis.tube import format_areas, read_areas
from asrkit.methods.modular.phone_ctm import read_phone_ctm
from asrkit.methods.modular.phone_distances import read_distances
from asrkit.methods.pade.histogram import format_histogram, read_histogram
from asrkit.methods.pade.state_network import StateNetwork
from asrkit.methods.pade.topology_file import format_topology, read_topology
from asrkit.methods.vq.codebook import format_codes, read_codes
from asrkit.procedural.description import read_description
from asrkit.result import Result, Word
from asrkit.signal.live import piped_chunks
from asrkit.training.config import TrainingConfig

WORDS = st.text(st.characters(categories=["L", "N", "P", "S"]), min_size=1, max_size=5)
SAMPLES = {
    "phones.ctm": (read_phone_ctm, "u 1 0.1 0.2 AA\nu 1 0.3 0.1 B\n"),
    "distances": (read_distances, "# asrkit phone distances, format 1\n<sil> 0 1 2\nA 1 0 3\nB 2 3 0\n"),
    "network.yaml": (
        read_description,
        "networks:\n n:\n  arcs:\n  - {source: a, target: b, condition: 'x[1] > 2e1', measure: -1.5}\n"
        "  - {source: b, action: popabs, returns: 'min(1, 2) * 3'}\n",
    ),
    "a.ctm": (read_ctm, ";; note\nr 1 0.5 0.25 hi 0.9\nr A 1e0 2 café NA\n"),
    "codes": (partial(read_codes, size=20), "a 17 17 3\nb 0 19\n"),
    "areas.csv": (read_areas, "length,area\n4,1.5\n8.5,0.25\n5,3\n"),
    "histogram.tsv": (read_histogram, "frames\tcount\n3\t10\n4\t2.5\n9\t1\n"),
    "vectors.csv": (read_vectors, 'id;label;f1;f2\n1;"a";1,5;2\n2;b;-3;4e2\n3;a;0;1\n'),
    "a.lab": (read_transcript, "0 100 yes -1.5\n100 200 no\n"),
    "topology.yaml": (
        read_topology,
        "format: 1\nstart: &a {s: 1}\nstates:\n  s: {s: 0.5, end: 0.5}\n  t: *a\n",
    ),
    "features.yaml": (partial(read_settings, kind=FeatureSettings), "rate: 8000\nlow_hz: 1e2\nhigh_hz: -9\n"),
    "train.yaml": (
        partial(read_settings, kind=TrainingConfig),
        'skip: 0.1\nstages:\n- &a {kind: gaussians, lda: 9, adapt: yes}\n- *a\n- kind: "tune"\n',
    ),
}


def mutations(content, count=150):
    rng = random.Random(0)
    insertions = [
        b"\0",
        b"\xff",
        b"\n",
        b"-",
        b"nan",
        b"inf",
        b"9" * 30,
        b"9" * 5000,
        b"[",
        b'"',
        b"\\",
        "²".encode(),
    ]
    for _ in range(count):
        mutated = bytearray(content)
        for _ in range(rng.randint(1, 2)):
            offset = rng.randrange(len(mutated))
            mutated[offset : offset + rng.randrange(3)] = rng.choice(
                [*insertions, b"", bytes(rng.choices(content))]
            )
        yield bytes(mutated)


@pytest.fixture(scope="module")
def file(tmp_path_factory):
    return tmp_path_factory.mktemp("round trips") / "file"


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("name", SAMPLES)
def test_mutated_bytes_are_read_or_name_the_file(tmp_path, name):
    (read, sample), path, outcomes = SAMPLES[name], tmp_path / name, set()
    for content in mutations(sample.encode()):
        path.write_bytes(content)
        try:
            read(path)
            outcomes.add("read")
        except FileError as error:
            assert error.path == path
            outcomes.add("refused")
    assert outcomes == {"read", "refused"}


def test_a_mutated_header_on_a_pipe_gives_samples_or_a_clear_error():
    header, outcomes = (
        b"RIFF\0\0\0\0WAVEfmt \x10\0\0\0\1\0\1\0\x40\x1f\0\0\0\0\0\0\2\0\x10\0data\0\0\0\0",
        set(),
    )
    for content in mutations(header):
        try:
            samples = b"".join(piped_chunks(io.BytesIO(content + b"samples"), 8000))
            assert (content + b"samples").endswith(samples)
            outcomes.add("read")
        except AsrkitError:
            outcomes.add("refused")
    assert outcomes == {"read", "refused"}


@given(
    st.lists(WORDS), st.sampled_from(["utf-8-sig", "utf-16", "utf-32"]), st.sampled_from(["\n", "\r\n", "\r"])
)
def test_text_round_trip(file, lines, encoding, end):
    file.write_bytes(end.join(lines).encode(encoding))
    assert read_text(file) == "\n".join(lines)


@given(st.lists(st.tuples(WORDS, st.integers(0, 8)), min_size=1, max_size=5))
def test_ctm_and_jsonl_round_trip(file, timed_words):
    words = [
        Word(word, n / 4, n / 4 + eighths / 8, eighths / 8) for n, (word, eighths) in enumerate(timed_words)
    ]
    file.write_text(format_ctm("r", words), "utf-8")
    assert read_ctm(file) == {("r", "1"): words}
    result = Result(tuple(words), rule="s", slots={"a": words[0].word})
    record = parse_record(format_jsonl(UtteranceResult("u", result, "u", 0, 9), grammar=True), file, 1)
    assert (record.text, record.rule, record.slots) == (result.text, "s", result.slots)
    assert record.confidences == tuple(word.confidence for word in words)


@given(st.lists(st.integers(1, 99), min_size=2, max_size=9))
def test_tables_of_numbers_round_trip(file, values):
    numbers = np.array(values)
    file.write_text(format_codes("a", numbers))
    assert read_codes(file, 100)["a"].tolist() == values
    file.write_text(format_histogram(np.append(0, numbers / 8)))
    assert (8 * read_histogram(file)).tolist() == [0, *values]
    file.write_text(format_areas(1 + numbers / 16, numbers / 4))
    np.testing.assert_array_equal(read_areas(file), [1 + numbers / 16, numbers / 4])
    file.write_text("".join(f"x{n % 3};{n // 2},{n % 2 * 5}\n" for n in values))
    vectors = read_vectors(file)
    assert (vectors.labels, (2 * vectors.values[:, 0]).tolist()) == ([f"x{n % 3}" for n in values], values)


@pytest.mark.parametrize("seed", range(10))
def test_yaml_round_trip(file, seed):
    rng = np.random.default_rng(seed)
    settings = FeatureSettings("plp", 8000, dither=rng.random() ** 40, energy=seed < 5, splice=seed)
    file.write_text(format_settings(settings))
    assert read_settings(file, FeatureSettings) == settings
    network = StateNetwork(rng.dirichlet(np.ones(seed + 2), seed + 2))
    file.write_text(format_topology(network))
    np.testing.assert_allclose(read_topology(file).transitions, network.transitions)


@given(
    arrays(st.sampled_from(["f2", "f8", "i4", "?", "U3"]), array_shapes(min_dims=0, min_side=0)),
    st.booleans(),
)
def test_arrays_round_trip(file, array, compress):
    write_arrays(file, "test", 1, {"a": array, "turned": array.T}, compress=compress)
    stored = read_arrays(file, "test", 2)
    np.testing.assert_array_equal(stored["a"], array, strict=True)
    np.testing.assert_array_equal(stored["turned"], array.T, strict=True)

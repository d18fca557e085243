import gzip
import random
import shutil
import zipfile

import numpy as np
import pytest

from asrkit.errors import FileError
from asrkit.io.arrays import read_arrays, write_arrays
from asrkit.language.lexicon.g2p import G2P
from asrkit.language.ngram.files import read_ngram
from asrkit.methods.analysis.pca import PcaProjection
from asrkit.methods.templates.store import Templates
from asrkit.methods.vq.codebook import read_codebook
from asrkit.model import Model

MODEL_FILES = ["hmms", "scorer", "unadapted", "projection", "durations", "guesser", "ngram"]
STORES = [
    *(f"gaussians/{name}.npz" for name in MODEL_FILES),
    *("network/scorer.npz", "perceptron/scorer.npz", "templates.npz", "codebook.npz", "pca.npz"),
]
DAMAGES = {
    "as text": lambda array: np.full(array.shape, "x"),
    "one more axis": lambda array: array[None],
    "one axis fewer": lambda array: array[0] if array.ndim else array,
    "empty": lambda array: array[:0] if array.ndim else array,
    "shorter": lambda array: array[:-1] if array.ndim else array,
    "narrower": lambda array: array[..., :1] if array.ndim else array,
    "negative": lambda array: -array - 2 if array.dtype.kind in "if" else array,
    "far out": lambda array: array + 10**6 if array.dtype.kind == "i" else array,
    "not a number": lambda array: array * np.nan if array.dtype.kind == "f" else array,
}


def use(path):
    """Open a store, and return numbers that were computed from it."""
    if path.name == "templates.npz":
        return Templates.load(path).scale
    if path.name == "codebook.npz":
        codebook, _ = read_codebook(path)
        return codebook.encode(codebook.codewords)
    if path.name == "pca.npz":
        return PcaProjection.load(path).apply(np.ones((1, 13)))
    if path.name == "ngram.npz":
        return read_ngram(path).log_prob
    if path.name == "guesser.npz":
        return len(G2P.load(path).predict("blender"))
    acoustic = Model(path.parent).acoustic
    hmms, features = acoustic.hmms, acoustic.front_end.silent_frame()
    # Indexing in NumPy objects to what the kernels would follow blindly.
    states = (
        hmms.unit_states[hmms.unit_in_context.max()],
        hmms.state_phone_and_pdf_class,
        hmms.topologies.transition_list,
    )
    return acoustic.scorer.scores(features)[:, states[0]].sum() + acoustic.durations.self_loop_probs()


def contents(path):
    arrays = dict(np.load(path))
    return str(arrays.pop("format_kind")), int(arrays.pop("format_version")), arrays


@pytest.mark.parametrize("name", STORES)
def test_a_newer_cut_or_foreign_file_is_refused_by_name(stored, name):
    path = stored / name
    original, (kind, _, arrays) = path.read_bytes(), contents(path)
    for damage, cause in [
        (lambda: write_arrays(path, kind, 1000, {"novelty": 1}), "newer asrkit"),
        (lambda: write_arrays(path, kind, "one", arrays), "damaged"),
        (lambda: write_arrays(path, "other", 1, arrays), "its kind is `other`"),
        (lambda: write_arrays(path, kind, 1, {}), "has no array"),
        (lambda: path.write_bytes(original[:-30]), "damaged"),
    ]:
        damage()
        with pytest.raises(FileError, match=cause) as refusal:
            use(path)
        assert refusal.value.path == path


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@pytest.mark.parametrize("name", STORES)
def test_wrong_arrays_give_numbers_or_name_the_file(stored, name):
    path = stored / name
    kind, version, arrays = contents(path)
    refused = 0
    for key, array in arrays.items():
        for damage, change in DAMAGES.items():
            if (changed := change(array)) is array:
                continue
            write_arrays(path, kind, version, arrays | {key: changed})
            try:
                assert not np.isnan(use(path)).any(), (key, damage)
            except FileError as error:
                assert error.path in (path, path.parent)
                refused += 1
    assert refused >= 2 * len(arrays)


@pytest.mark.parametrize("name", ["codebook.npz", "network/hmms.npz"])
def test_no_changed_byte_changes_an_array_unnoticed(stored, name):
    path, chance = stored / name, random.Random(0)
    original, (kind, version, arrays) = path.read_bytes(), contents(path)
    refused = 0
    for _ in range(150):
        content = bytearray(original)
        content[chance.randrange(len(content))] = chance.choice([chance.randrange(256), *b"0129\xff"])
        path.write_bytes(content)
        try:
            found = read_arrays(path, kind, version)
        except FileError:
            refused += 1
            continue
        assert all(np.array_equal(found[key], array) for key, array in arrays.items())
    assert refused > 75


def test_a_shape_that_shrank_does_not_get_past_the_checksum(tmp_path):
    write_arrays(path := tmp_path / "a.npz", "test", 1, {"a": np.zeros((900, 90))})
    path.write_bytes(path.read_bytes().replace(b"(900, 90)", b"(100, 90)"))
    with pytest.raises(FileError, match=r"claims \(100, 90\)"):
        read_arrays(path, "test", 1)


def test_a_pickle_is_not_loaded(tmp_path):
    with zipfile.ZipFile(tmp_path / "a.npz", "w") as archive, archive.open("a.npy", "w") as entry:
        np.save(entry, np.array([{}]), allow_pickle=True)
    with pytest.raises(FileError, match="never unpickled"):
        read_arrays(tmp_path / "a.npz", "test", 1)


def edit(path, old, new):
    path.write_text(path.read_text().replace(old, new))


def guesser_of_other_phones(model):
    kind, version, arrays = contents(model / "guesser.npz")
    words = np.frombuffer(arrays["words"].tobytes().replace(b" B", b" Q"), np.uint8)
    write_arrays(model / "guesser.npz", kind, version, arrays | {"words": words})


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (
            lambda m: edit(m / "model.yaml", "format: 1", "Format: 9\nnovelty: 1"),
            "model.yaml: written by a newer",
        ),
        (lambda m: edit(m / "model.yaml", "language: 12.0", "language: 0"), "decoding needs finite weights"),
        (lambda m: edit(m / "model.yaml", "scorer: gaussians", "scorer: network"), "only for Gaussians"),
        (lambda m: edit(m / "model.yaml", "cepstra: 13", "cepstra: 12"), "not of one model"),
        (lambda m: (m / "model.yaml").write_text(""), "model.yaml:1: the file lacks `format`"),
        (lambda m: shutil.copy(m.parent / "network/hmms.npz", m), "not of one model"),
        (lambda m: (m / "projection.npz").unlink(), "projection.npz: No such file"),
        (lambda m: (m / "lexicon.dict.gz").write_bytes(gzip.compress(b"one W")[:-5]), ".gz: damaged gzip"),
        (
            lambda m: (m / "lexicon.dict.gz").write_text("one W Q N"),
            ".gz: damaged, or another model's: `one`",
        ),
        (guesser_of_other_phones, "guesser.npz: damaged, or another model's: the model has no phone Q"),
    ],
)
def test_decode_names_the_part_of_a_model_that_is_wrong(asrkit, stored, demo, damage, message):
    damage(model := stored / "gaussians")
    (stored / "g.txt").write_text("one\nblender\n")
    arguments = [demo / "train/digits-1.opus", "--model", model, "--grammar", stored / "g.txt", "--jobs", 1]
    said = asrkit("decode", *arguments, code=2).stderr
    assert f"error: {model}" in said and message in said

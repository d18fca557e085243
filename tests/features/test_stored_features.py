import struct

import kaldi_native_io as kio
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import array_shapes, arrays

from asrkit.errors import FileError
from asrkit.features.store import read_features
from asrkit.formats.ark import read_ark, read_scp, write_ark
from asrkit.formats.htk import HtkFeatures, read_htk, write_htk

MATRIX = np.float32(np.random.default_rng(0).normal(5, 10, (20, 6)))
MATRICES = arrays(np.float32, array_shapes(min_dims=2, max_dims=2), elements=st.floats(-99, 99, width=32))


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("stored features")


def peer_read(specifier):
    with kio.SequentialFloatMatrixReader(specifier) as reader:
        return {key: np.array(matrix) for key, matrix in reader}


@pytest.mark.parametrize("form", ["FM", "DM", "text", "CM", "CM2", "CM3"])
def test_reads_the_archives_that_kaldi_writes(tmp_path, form):
    ark, scp = tmp_path / "a.ark", tmp_path / "a.scp"
    method = {"CM": "kSpeechFeature", "CM2": "kTwoByteAuto", "CM3": "kOneByteAuto"}.get(form)
    plain = kio.DoubleMatrixWriter if form == "DM" else kio.FloatMatrixWriter
    with (kio.CompressedMatrixWriter if method else plain)(
        f"ark,scp{',t' * (form == 'text')}:{ark},{scp}"
    ) as out:
        for key, matrix in (("a", MATRIX), ("b/é", MATRIX[:9])):
            extra = [getattr(kio.CompressionMethod, method)] if method else []
            out.write(key, np.float64(matrix) if form == "DM" else matrix, *extra)
    assert form == "text" or f"\0B{form} ".encode() in ark.read_bytes()
    expected = peer_read(f"ark:{ark}")
    for found in (dict(read_ark(ark)), dict(read_scp(scp))):
        assert list(found) == ["a", "b/é"]
        for key, matrix in found.items():
            np.testing.assert_allclose(matrix, expected[key], atol=1e-4)


@given(MATRICES, st.booleans())
def test_kaldi_and_we_read_back_our_archives(folder, matrix, compress):
    write_ark(folder / "a.ark", [("empty", matrix[:0]), ("x", matrix)], compress)
    tolerance = (np.ptp(matrix) / 100 + 1e-4) * compress
    for found in (dict(read_features(folder / "a.ark")), peer_read(f"scp:{folder / 'a.scp'}")):
        np.testing.assert_allclose(found["x"], matrix, atol=tolerance, rtol=0)
        assert found["empty"].size == 0


def test_scp_ranges_include_their_end(tmp_path):
    write_ark(tmp_path / "a.ark", [("x", MATRIX)])
    (tmp_path / "b.scp").write_text("r a.ark:2[3:5]\nc a.ark:2[:,1:2]\nboth a.ark:2[18:21,0:0]\n")
    found = dict(read_scp(tmp_path / "b.scp"))
    for key, expected in {"r": MATRIX[3:6], "c": MATRIX[:, 1:3], "both": MATRIX[18:, :1]}.items():
        np.testing.assert_array_equal(found[key], expected)


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("x", "expected"),
        ("x cat a.ark |", "commands are not run"),
        ("x gone.ark:2", "gone.ark: No such file"),
        ("x a.ark:9999", "damaged"),
        ("x a.ark:2[5:90]", "not within"),
    ],
)
def test_a_bad_scp_line_is_named(tmp_path, line, cause):
    write_ark(tmp_path / "a.ark", [("x", MATRIX)])
    (tmp_path / "b.scp").write_text(f"ok a.ark:2\n{line}\n")
    with pytest.raises(FileError, match=f"b.scp:2: .*{cause}"):
        list(read_scp(tmp_path / "b.scp"))


def test_a_failed_archive_leaves_nothing(tmp_path):
    with pytest.raises(FileError, match="cannot be a key"):
        write_ark(tmp_path / "a.ark", [("x", MATRIX), ("two words", MATRIX)])
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("kind", "code", "stored"),
    [
        ("FBANK", 7, [1, 2, 3, 4, 5, 6]),
        ("MFCC_E_D", 6 + 64 + 256, [2, 3, 1, 5, 6, 4]),
        ("MFCC_0_Z", 6 + 8192 + 2048, [2, 3, 4, 5, 6, 2**0.5]),
    ],
)
def test_htk_files_have_the_layout_of_the_htk_book(tmp_path, kind, code, stored):
    write_htk(tmp_path / "a.htk", HtkFeatures(np.float32([[1, 2, 3, 4, 5, 6]]), 0.01, kind))
    assert (tmp_path / "a.htk").read_bytes() == struct.pack(">iihH6f", 1, 100000, 24, code, *stored)


def test_reads_compressed_htk_with_a_checksum(tmp_path):
    header = struct.pack(">iihH", 4 + 1, 100000, 4, 9 + 1024 + 4096)
    (tmp_path / "a.htk").write_bytes(header + struct.pack(">4f2hH", 2, 4, 10, -8, 6, 20, 0))
    assert read_htk(tmp_path / "a.htk").values.tolist() == [[8, 3]]


@given(MATRICES, st.booleans(), st.sampled_from(["USER", "MFCC_0_D", "PLP_E_D_Z"]))
def test_htk_round_trip(folder, matrix, compress, kind):
    values = np.hstack([matrix, -matrix])
    write_htk(folder / "a.htk", HtkFeatures(values, 0.0125, kind), compress)
    found = read_htk(folder / "a.htk")
    assert (found.period, found.kind) == (0.0125, kind)
    np.testing.assert_allclose(found.values, values, atol=0.002 if compress else 2e-5)


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize(
    "name", ["plain.ark", "small.ark", "text.ark", "plain.scp", "plain.htk", "small.htk", "a.npy"]
)
def test_mutated_bytes_give_features_or_a_clear_error(tmp_path, name):
    for stem in ("plain", "small"):
        write_ark(tmp_path / f"{stem}.ark", [("x", MATRIX[:3]), ("y", MATRIX[:2])], stem == "small")
        write_htk(tmp_path / f"{stem}.htk", HtkFeatures(MATRIX[:3], 0.01, "MFCC_E_D"), stem == "small")
    (tmp_path / "text.ark").write_text("x  [\n 1 2\n 3 4 ]\ny [ ]\n")
    np.save(tmp_path / "a.npy", MATRIX)
    path = tmp_path / name
    original, outcomes = path.read_bytes(), set()

    @given(
        st.dictionaries(st.integers(0, 70), st.integers(0, 255), max_size=3), st.none() | st.integers(0, 200)
    )
    def check(changes, length):
        content = bytearray(original)
        for offset, byte in changes.items():
            content[offset % len(content)] = byte
        path.write_bytes(content[:length])
        try:
            matrices = [matrix for _, matrix in read_features(path)]
        except FileError as error:
            assert error.path == path
            outcomes.add("refused")
        else:
            assert all(matrix.ndim == 2 and matrix.dtype == np.float32 for matrix in matrices)
            outcomes.add("read" if matrices else "empty")

    check()
    assert outcomes >= {"read", "refused"}

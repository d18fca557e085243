"""Small files that claim or expand to a huge size are refused before the memory is allocated."""

import gzip
import struct
import tracemalloc
import zipfile

import numpy as np
import pytest

from asrkit.errors import FileError
from asrkit.features.store import read_features
from asrkit.io import text, yaml_nodes
from asrkit.io.arrays import read_arrays, write_arrays
from asrkit.io.cache import cached
from asrkit.io.yaml_nodes import read_yaml
from asrkit.language.grammar import read_grammar
from asrkit.language.ngram.files import read_ngram
from asrkit.lattice.slf import read_slf

MEGABYTE_OF_BLANKS = gzip.compress(b" " * 10**6)
LAUGHS = "a0: &a0 [x, x]\n" + "".join(f"a{n}: &a{n} [*a{n - 1}, *a{n - 1}]\n" for n in range(1, 40))
CHAIN = "a0: &a0 x\n" + "".join(f"a{n}: &a{n} [*a{n - 1}]\n" for n in range(1, 60))


def npy(shape, descr="<f4"):
    header = repr({"descr": descr, "fortran_order": False, "shape": shape}).encode()
    return b"\x93NUMPY\1\0" + struct.pack("<H", len(header)) + header


def features(path):
    return list(read_features(path))


def arrays(path):
    content = path.read_bytes()
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr("a.npy", content)
    return read_arrays(path, "test", 1)


CLAIMS = [
    ("a.npy", npy((10**6, 10**6)) + bytes(8), features, "header claims"),
    ("no columns.npy", npy((10**15, 0)), features, "header claims"),
    ("a.npz", npy((10**6, 10**6)) + bytes(8), arrays, "header claims"),
    ("no bytes.npz", npy((10**5, 10**5), "<U0"), arrays, "header claims"),
    ("a.ark", b"a \0BFM " + struct.pack("<bibi", 4, 2**31 - 1, 4, 2**31 - 1), features, "bytes are needed"),
    ("small.ark", b"a \0BCM " + struct.pack("<ffii", 0, 1, 1, 2**31 - 1), features, "bytes are needed"),
    ("a.htk", struct.pack(">iihH", 2**31 - 1, 100000, 32764, 9), features, "header claims"),
    ("a.arpa", b"\\data\\\nngram 9=999999999999\n\\1-grams:\n-1 a\n\\end\\", read_ngram, "header promises"),
    ("a.slf", b"N=999999999999 L=999999999999\nJ=0 S=0 E=1", read_slf, "header has N="),
    ("laughs.yaml", LAUGHS.encode(), read_yaml, "over 200,000 items"),
    ("chain.yaml", CHAIN.encode(), read_yaml, "nested over 50 deep"),
    ("deep.yaml", b"- " * 10**4, read_yaml, "nested over 50 deep"),
    ("loop.yaml", b"a: &a [*a]", read_yaml, "inside its own anchor"),
    ("escape.yaml", b'a: "\\UFFFFFFFF"', read_yaml, "not valid YAML"),
    ("a.yaml.gz", MEGABYTE_OF_BLANKS * 1000, read_yaml, "at most 4 MB"),
    ("a.jsgf.gz", MEGABYTE_OF_BLANKS * 1000, read_grammar, "at most 8 MB"),
    ("a.arpa.gz", MEGABYTE_OF_BLANKS * 1000, read_ngram, "unpacks to over"),
]


@pytest.mark.parametrize(("name", "content", "read", "cause"), CLAIMS, ids=[claim[0] for claim in CLAIMS])
def test_a_false_claim_takes_no_memory(tmp_path, monkeypatch, name, content, read, cause):
    monkeypatch.setattr(text, "FREE_EXPANSION_BYTES", 10**7)
    (tmp_path / name).write_bytes(content)
    tracemalloc.start()
    try:
        with pytest.raises(FileError, match=f"{name}.*{cause}"):
            read(tmp_path / name)
        assert tracemalloc.get_traced_memory()[1] < 40e6
    finally:
        tracemalloc.stop()


def test_expansion_is_refused_only_when_both_size_and_ratio_are_large(tmp_path, monkeypatch):
    write_arrays(tmp_path / "zeros", "test", 1, {"a": np.zeros(10**6)}, compress=True)
    write_arrays(tmp_path / "counts", "test", 1, {"a": np.arange(10**4)}, compress=True)
    assert read_arrays(tmp_path / "zeros", "test", 1)["a"].shape == (10**6,)
    monkeypatch.setattr(text, "FREE_EXPANSION_BYTES", 1000)
    assert read_arrays(tmp_path / "counts", "test", 1)["a"][-1] == 9999
    with pytest.raises(FileError, match="unpacks to over"):
        read_arrays(tmp_path / "zeros", "test", 1)


def test_an_alias_counts_as_what_it_stands_for(tmp_path, monkeypatch):
    (tmp_path / "a").write_text("[&a [x, &b [y]], *a, [*b]]")
    monkeypatch.setattr(yaml_nodes, "MAX_NODES", 12)
    monkeypatch.setattr(yaml_nodes, "MAX_DEPTH", 4)
    assert read_yaml(tmp_path / "a").value[2].value[0].value[0].value == "y"
    monkeypatch.setattr(yaml_nodes, "MAX_NODES", 11)
    with pytest.raises(FileError, match="over 11 items"):
        read_yaml(tmp_path / "a")


@pytest.mark.parametrize(
    ("name", "damage"),
    [
        ("names.txt", lambda content: b""),
        ("names.txt", lambda content: content[:1]),
        ("a.npy", lambda content: content.replace(b"(90,)", b"(10,)")),
        ("a.npy", lambda content: content.replace(b"(90,)", b"(90,(")),
    ],
)
def test_a_damaged_cache_entry_is_computed_again(tmp_path, monkeypatch, name, damage):
    monkeypatch.setenv("ASRKIT_CACHE", str(tmp_path))
    cached("0", lambda: {"a": np.arange(90), "b": np.zeros(0)})
    assert cached("0", pytest.fail)["a"][-1] == 89
    (file,) = tmp_path.rglob(name)
    file.write_bytes(damage(file.read_bytes()))
    assert cached("0", lambda: {"a": np.arange(3)})["a"].tolist() == [0, 1, 2]

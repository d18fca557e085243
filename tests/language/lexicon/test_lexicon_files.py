import random

import pytest
from hypothesis import given
from hypothesis import strategies as st

from asrkit.corpus.utterance import Utterance
from asrkit.errors import FileError
from asrkit.language.lexicon.files import read_lexicon, read_model_lexicon, read_words, write_lexicon
from asrkit.language.lexicon.lexicon import Lexicon
from asrkit.training.data.transcripts import prepare_transcripts

FORMS = {
    "cmudict": ("a AH0\na(2) EY1 # letter\n'em AH0 M\n", "a AH0|a EY1|'em AH0 M"),
    "cmudict 0.7b": (
        ";;; # notes\n#HASH  HH AE1 SH\n;SEMI  S EH1\n(PAREN  P ER0\nA  AH0\nA(1)  EY1\n",
        "#HASH HH AE1 SH|;SEMI S EH1|(PAREN P ER0|A AH0|A EY1",
    ),
    "comments": ("## notes\n# more notes\n#\n\n  a   AH  \n#\tHH\n", "a AH|# HH"),
    "kaldi": ("!SIL sil\n<unk> spn\nto t uw #1\n", "to t uw"),
    "other noises": (
        "<eps>\tSIL\n[laugh]\tLAU\n++um++\t+UM+\n{cough}\t0.9\tspn_S\nsil\tSIL\n<s>\nup\tAH P\n",
        "up AH P",
    ),
    "plain with silence": ("silence\tSIL\nup\tAH P SP\n", "up AH P"),
    "htk": (
        "SENT-END [] sil\n!ENTER []\nGO [go on] 0.5 g ow sp\nGO [go on] g ow sil\n\\'EM ['em] ah m\nUH [] ah sp\n",
        "GO g ow|'EM ah m|UH ah",
    ),
    "julius": ("<s>\t[]\tsilB\ngo [GO]\tg o\n", "go g o"),
    "clusters": ("spy sp ai\nwasp w o sp\nlau lau\n", "spy sp ai|wasp w o sp|lau lau"),
    "lexiconp": ("a 1 ah\na 0.25 ey\nb 1.0\tb iy\nc 5e-05 s iy\n", "a ah|a ey|b b iy|c s iy"),
    "some probabilities": ("a\t0.99\t0.1\t1.0\t1.2\tə\nb\tb i\nc\t1\t0.5\ts i\n", "a ə|b b i|c s i"),
    "sampa": ("eux 2\nun 1 n\nneuf n 9 f\n", "eux 2|un 1 n|neuf n 9 f"),
    "slashes": ("church\t/ˈt͡ʃɜːt͡ʃ/, /kʰa.ɾ/\n", "church ˈt͡ʃ ɜː t͡ʃ|church kʰ a ɾ"),
    "tabs": ("e\u0301te\u0301\te\tt\te\u0301\n", "été e t é"),
}


@pytest.mark.parametrize("form", FORMS)
def test_forms(form, tmp_path):
    text, expected = FORMS[form]
    (tmp_path / "l").write_text(text, "utf-8")
    assert (
        "|".join(" ".join([w, *phones]) for w, phones in read_lexicon(tmp_path / "l").entries()) == expected
    )


def test_a_marker_with_the_phones_of_speech_stays(tmp_path):
    (tmp_path / "l").write_text("[uh] AH\nup AH P\n")
    assert list(read_lexicon(tmp_path / "l")) == ["[uh]", "up"]


def test_a_models_own_lexicon_keeps_every_phone(tmp_path):
    (tmp_path / "l").write_text("<unk>\tspn\ngo\t[GO] g ow sp\n")
    assert dict(read_model_lexicon(tmp_path / "l").entries()) == {
        "<unk>": ("spn",),
        "go": ("[GO]", "g", "ow", "sp"),
    }
    assert read_words(tmp_path / "l") == ["go"]


def test_training_models_only_the_noises_that_are_transcribed(tmp_path):
    (tmp_path / "l").write_text("!SIL SIL\n</s> SIL\n<UNK> SPN\n[noise] NSN\ngo G OW\nno N OW\n")
    utterances = [Utterance("u", tmp_path / "u.wav", "u", text="go [NOISE] no </s>")]
    assert prepare_transcripts(utterances, tmp_path / "l", False).phones[1:] == ("G", "N", "NSN", "OW")


def test_g2p_learns_no_output_symbols_or_pauses(asrkit, tmp_path):
    (tmp_path / "l").write_text("<s> [] sil\nGO [GO] g ow sp\nNO [NO] n ow sp\n")
    assert "<s>" in asrkit("g2p", "train", tmp_path / "l", tmp_path / "g2p.npz").stderr
    assert asrkit("g2p", "guess", tmp_path / "g2p.npz", "go").stdout == "go\tg ow\n"


def test_a_phrase_before_a_tab_is_not_taken_for_phones(tmp_path):
    (tmp_path / "l").write_text("new\tn u\nnew york\tn u j\n")
    assert list(read_lexicon(tmp_path / "l").entries()) == [("new", tuple("nu")), ("new york", tuple("nuj"))]


@pytest.mark.parametrize("encoding", ["latin-1", "utf-8-sig", "utf-16"])
def test_encodings(encoding, tmp_path):
    (tmp_path / "l").write_bytes("DÉJÀ  D EY\r\n".encode(encoding))
    assert read_lexicon(tmp_path / "l")["déjà"] == (("D", "EY"),)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("a AH\n\nb\n", "l:3: `b` has no phones"),
        ("a AH\nb # none\n", "l:2: `b` has no phones"),
        ("a 1.0 AH\nb 0.5\n", "l:2: `b` has no phones"),
        (";; nothing\n", "holds no pronunciations"),
        ("a,AH\nbe,B IY\n", "comma or semicolon"),
    ],
)
def test_errors(text, message, tmp_path):
    (tmp_path / "l").write_text(text)
    with pytest.raises(FileError, match=message):
        read_lexicon(tmp_path / "l")


def test_words_of_a_list_or_a_lexicon(tmp_path):
    (tmp_path / "l").write_text(";; notes\na AH\na(2) EY\nbee\n")
    assert read_words(tmp_path / "l") == ["a", "bee"]


def test_gzip_is_reproducible(tmp_path):
    for name in "one.gz", "two.gz":
        write_lexicon(tmp_path / name, Lexicon([("a", "x")]))
    content = (tmp_path / "one.gz").read_bytes()
    assert content == (tmp_path / "two.gz").read_bytes()
    assert content[:8] == b"\x1f\x8b\x08\0\0\0\0\0"


WORD = st.text("aBéж'.-1", min_size=1, max_size=4)
PHONES = st.lists(st.sampled_from(["AH0", "t͡ʃ", "ж", "9", "@", "a:"]), min_size=1, max_size=4)


@given(st.lists(st.tuples(WORD, PHONES), min_size=1), st.sampled_from(["round.txt", "round.gz"]))
def test_round_trip(tmp_path_factory, entries, name):
    path = tmp_path_factory.getbasetemp() / name
    write_lexicon(path, Lexicon(entries))
    assert list(read_lexicon(path).entries()) == list(Lexicon(entries).entries())


@pytest.mark.parametrize("form", FORMS)
def test_a_mutated_byte_keeps_the_words_of_other_lines_or_names_the_file(tmp_path, form):
    rng, path, outcomes = random.Random(0), tmp_path / "mutated.dic", set()
    original = FORMS[form][0].encode()
    words = {entry.split()[0] for entry in FORMS[form][1].split("|")}
    for offset in range(len(original)):
        for noise in (b"", b"\t", b"\n", b"\0", rng.randbytes(2)):
            content = original[:offset] + noise + original[offset + 1 :]
            path.write_bytes(content)
            try:
                lexicon = read_lexicon(path)
            except FileError as error:
                assert error.path == path
                outcomes.add("refused")
                continue
            outcomes.add("read")
            assert all(word and phones for word, phones in lexicon.entries())
            intact = set(original.split(b"\n")) & set(content.split(b"\n"))
            rows = [line.decode().split() for line in intact if not line.startswith(b"# ")]
            assert words & {row[0] for row in rows if len(row) > 1} <= set(lexicon)
    assert outcomes == {"read", "refused"}


def test_the_fast_path_for_plain_lines_equals_the_general_one(tmp_path):
    text = "read\tR IY D\n'em\tAH M\na.m.\tEY EH M\nread\tR EH D\n"
    (tmp_path / "plain").write_text(text)
    (tmp_path / "remarked").write_text(";; a remark\n" + text)
    plain, remarked = (list(read_lexicon(tmp_path / name).entries()) for name in ("plain", "remarked"))
    assert plain == remarked and len(plain) == 4

import numpy as np
import pytest
import soundfile

from asrkit.features.extract import compute_features
from asrkit.features.settings import FeatureSettings
from asrkit.features.store import read_features
from asrkit.formats.htk import read_htk

IDS = ["a", "deep/b.1", "deep/c"]


@pytest.fixture
def audio(tmp_path):
    (tmp_path / "audio/deep").mkdir(parents=True)
    for seed, name in enumerate(IDS):
        samples = np.random.default_rng(seed).normal(0, 0.1 / 4**seed, 8000)
        soundfile.write(tmp_path / f"audio/{name}.wav", samples, 16000)
    return tmp_path / "audio"


@pytest.fixture
def out(tmp_path):
    return tmp_path / "out put"


def expected(path, **settings):
    return compute_features(soundfile.read(path)[0], FeatureSettings(**settings))


@pytest.mark.parametrize("form", ["npy", "ark", "htk", "ark --compress", "htk --compress"])
def test_every_format_holds_the_same_features(asrkit, audio, out, form):
    asrkit("features", audio, "-o", out, "--deltas", 2, "--format", *form.split())
    found = dict(read_features(out))
    assert list(found) == IDS
    for name, features in found.items():
        tolerance = 0.3 if "compress" in form else 1e-5
        np.testing.assert_allclose(features, expected(audio / f"{name}.wav", deltas=2), atol=tolerance)


@pytest.mark.parametrize(
    ("flags", "kind", "width"),
    [
        ("", "MFCC_E", 13),
        ("--kind fbank", "FBANK", 23),
        ("--kind stft --rate 8000", "USER", 129),
        ("--kind plp --splice 2", "USER", 65),
        ("--config mfcc39", "MFCC_0_D_A_Z", 39),
        ("--config mfcc39 --deltas 0", "MFCC_0_Z", 13),
        ("--config fbank80", "FBANK", 80),
        ("--config telephone", "MFCC_0", 13),
    ],
)
def test_flags_and_presets_choose_the_features(asrkit, audio, out, flags, kind, width):
    asrkit(
        "features", "-", "-o", out, "--format", "htk", *flags.split(), stdin=(audio / "a.wav").read_bytes()
    )
    stored = read_htk(out / "stdin.htk")
    assert (stored.kind, stored.period, stored.values.shape) == (kind, 0.01, (48, width))


def test_per_speaker_cmvn_uses_all_of_a_speakers_frames(asrkit, audio, out):
    (audio / "wav.scp").write_text("".join(f"{name} {audio / name}.wav\n" for name in IDS))
    (audio / "utt2spk").write_text("a one\ndeep/b.1 two\ndeep/c two\n")
    asrkit("features", audio, "-o", out, "--normalize", "mean_variance", "--per-speaker")
    plain = np.vstack([expected(audio / f"{name}.wav") for name in IDS[1:]])
    found = np.vstack([np.load(out / f"{name}.npy") for name in IDS[1:]])
    np.testing.assert_allclose(found, (plain - plain.mean(axis=0)) / plain.std(axis=0), atol=1e-3)


@pytest.mark.parametrize("form", ["npy", "ark"])
def test_bad_files_are_named_and_the_rest_written(asrkit, audio, out, form):
    (audio / "empty.wav").touch()
    soundfile.write(audio / "short.wav", np.zeros(100), 16000)
    errors = asrkit("features", audio, "-o", out, "--format", form, code=1).stderr
    assert "empty.wav: the file is empty" in errors
    assert "short.wav: short is shorter than one frame" in errors
    assert list(dict(read_features(out))) == IDS


def test_an_id_cannot_leave_the_folder(asrkit, audio, out, tmp_path):
    (audio / "wav.scp").write_text(f"../escaped {audio}/a.wav\n")
    assert "../escaped" in asrkit("features", audio, "-o", out, code=1).stderr
    assert not list(tmp_path.rglob("*.npy"))


def test_a_rerun_does_only_what_is_missing_or_stale(asrkit, audio, out):
    def rewritten(*flags):
        before = {path: path.stat().st_ino for path in out.rglob("*.npy")}
        asrkit("features", audio, "-o", out, *flags)
        return {path.name for path in out.rglob("*.npy") if before.get(path) != path.stat().st_ino}

    assert len(rewritten()) == 3
    assert rewritten() == set()
    (out / "a.npy").unlink()
    soundfile.write(audio / "deep/c.wav", np.zeros(800), 16000)
    assert rewritten() == {"a.npy", "c.npy"}
    assert len(rewritten("--kind", "fbank")) == 3
    assert len(rewritten()) == 3


def test_jobs_do_not_change_the_output(asrkit, audio, out):
    for jobs in "12":
        asrkit("features", audio, "-o", out / jobs, "--format", "ark", "--jobs", jobs)
    assert (out / "1/feats.ark").read_bytes() == (out / "2/feats.ark").read_bytes()


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("--compress", "needs --format"),
        ("--per-speaker", "needs --normalize"),
        ("--deltas 9", "deltas must be"),
        ("--config none", "mfcc39"),
        ("--config wrong.yaml", "wrong.yaml:2: frame_length must be from 0.002 to 0.5 seconds"),
        ("-o wrong.yaml", "not a folder"),
    ],
)
def test_a_wrong_call_writes_nothing(asrkit, audio, out, monkeypatch, flags, cause):
    monkeypatch.chdir(out.parent)
    (out.parent / "wrong.yaml").write_text("kind: FBANK\nframe_length: 25\n")
    assert cause in asrkit("features", audio, "-o", out, *flags.split(), code=2).stderr
    assert not out.exists()

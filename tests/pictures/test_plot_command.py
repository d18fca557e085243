import json
import sys
from itertools import combinations
from xml.etree import ElementTree

import numpy as np
import pytest
import soundfile
from matplotlib.figure import Figure
from scipy.signal import lfilter

from asrkit.formats.textgrid import format_textgrid
from asrkit.result import Phone, Word

RESONANCES = (600, 1400, 2500, 3400)
WORDS = ["$5$", r"$\bad{$", "<b>&", "привет", "你好", "bell\a"]


@pytest.fixture
def figures(monkeypatch):
    """The figures that commands draw, kept as they are and not rendered."""
    kept = []
    monkeypatch.setattr(Figure, "savefig", lambda figure, path, **_: (kept.append(figure), path.touch()))
    return kept


@pytest.fixture(autouse=True)
def vowel(tmp_path, monkeypatch):
    """A second of a synthetic vowel, then one of silence."""
    monkeypatch.chdir(tmp_path)
    samples = lfilter([1], [1, -0.97], np.arange(8000) % 80 == 0)
    for hertz in RESONANCES:
        pole = np.exp((-80 * np.pi + 2j * np.pi * hertz) / 8000)
        samples = lfilter([1], np.poly([pole, pole.conjugate()]), samples)
    soundfile.write("vowel.wav", np.append(0.5 * samples / abs(samples).max(), np.zeros(8000)), 8000)


def write(name, text):
    with open(name, "w", encoding="utf-8") as file:
        file.write(text)


def labels(axes):
    return {text.get_text(): round(text.get_position()[0], 3) for text in axes.texts}


def test_words_stay_text_and_the_same_input_gives_the_same_file(asrkit, tmp_path):
    write("a.ctm", "".join(f"vowel 1 {n / 4} 0.25 {word}\n" for n, word in enumerate(WORDS)))
    for name in "one.svg", "two.SVG":
        assert not asrkit("plot", "spectrogram", "vowel.wav", "--alignment", "a.ctm", "-o", name).stderr
    texts = {node.text for node in ElementTree.parse("one.svg").iter("{http://www.w3.org/2000/svg}text")}
    assert {*WORDS[:-1], "bell\ufffd"} <= texts
    assert (tmp_path / "one.svg").read_bytes() == (tmp_path / "two.SVG").read_bytes()


@pytest.mark.parametrize(("name", "magic"), [("a.png", b"\x89PNG"), ("a.pdf", b"%PDF")])
def test_the_name_chooses_the_format(asrkit, tmp_path, monkeypatch, name, magic):
    monkeypatch.setattr("matplotlib.font_manager.findSystemFonts", list)
    write("ref", "u $\\bad{$ привет 你\n")
    message = asrkit("plot", "confusion", "ref", "ref", "-o", name).stderr
    assert (tmp_path / name).read_bytes().startswith(magic)
    assert "no font here has 你;" in message


def test_a_segment_is_drawn_in_its_recordings_time(asrkit, figures):
    write("wav.scp", "r vowel.wav\n")
    write("segments", "first r 0 0.5\nsecond r 0.5 1.5\n")
    words = [Word("early", 0.1, 0.5), Word("ah", 0.6, 1.0, phones=(Phone("AA", 0.6, 0.8),))]
    write("r.TextGrid", format_textgrid(words, 2.0))
    asrkit("plot", "spectrogram", ".", "--id", "second", "--alignment", "r.TextGrid", "-o", "a.png")
    _, spectrum, word_tier, phone_tier = figures[0].axes
    assert (labels(word_tier), labels(phone_tier)) == ({"ah": 0.8}, {"AA": 0.7})
    assert spectrum.get_xlim() == (0.5, 1.5) and spectrum.get_ylim() == (0, 4000)
    [image] = spectrum.images
    loud = image.get_array().max(axis=0) > image.norm.vmin
    assert np.linspace(*image.get_extent()[:2], len(loud))[loud].max() == pytest.approx(1.0, abs=0.005)


def test_a_transcript_is_aligned_as_align_does(asrkit, figures, demo, tmp_path):
    (tmp_path / "u.opus").write_bytes((demo / "test" / "conf-extended.opus").read_bytes())
    write("u.txt", "the conference has been extended")
    asrkit("align", "u.opus", "--format", "jsonl", "-o", "u.jsonl", "--jobs", 1)
    asrkit("plot", "spectrogram", "u.opus", "-o", "a.png")
    asrkit("plot", "spectrogram", "u.opus", "--alignment", "u.jsonl", "-o", "a.png")
    aligned, stored = ([labels(axes) for axes in figure.axes[2:]] for figure in figures)
    assert aligned == stored and " ".join(aligned[0]) == "the conference has been extended"


def test_formants_and_envelope_show_the_resonances(asrkit, figures):
    asrkit("plot", "lpc", "vowel.wav", "--at", 0.5, "-o", "a.png")
    frame, tracks = figures[0].axes
    hertz, envelope = frame.lines[1].get_data()
    peaks = hertz[1:-1][(envelope[1:-1] > envelope[:-2]) & (envelope[1:-1] > envelope[2:])]
    assert peaks == pytest.approx(RESONANCES, abs=40)
    assert [int(text.split()[1]) for text in frame.get_legend_handles_labels()[1][2:]] == pytest.approx(
        RESONANCES, abs=40
    )
    # The all-pole model has the frame's power.
    assert np.mean(10 ** (envelope / 10)) == pytest.approx(
        np.mean(10 ** (frame.lines[0].get_ydata() / 10)), rel=0.01
    )
    times, second = tracks.lines[1].get_data()
    assert np.median(second) == pytest.approx(RESONANCES[1], abs=40) and 0.95 < times.max() < 1.02


def test_the_path_runs_through_the_cells_that_match(asrkit, figures):
    np.save("x.npy", [[0.0], [0], [5], [9]])
    np.save("y.npy", [[0.0], [5], [9]])
    asrkit("plot", "dtw", "x.npy", "y.npy", "-o", "a.png")
    grid = figures[0].axes[1]
    assert grid.lines[0].get_xydata().tolist() == [[0, 0], [1, 0], [2, 1], [3, 2]]
    assert np.allclose(grid.images[0].get_array(), [[0, 0, 5, 9], [5, 5, 0, 4], [9, 9, 4, 0]], atol=0.01)


def test_durations_are_counted_in_the_frames_that_made_them(asrkit, figures):
    frames = np.repeat([2, 3, 4, 5, 6], [2, 5, 6, 5, 2])
    write("a.ctm", "".join(f"r 1 {n} {0.03 * d:.2f} AA_{'BE'[n % 2]}\n" for n, d in enumerate(frames)))
    asrkit("plot", "durations", "a.ctm", "--states", 2, "-o", "a.png")
    [axes] = figures[0].axes
    assert axes.get_title() == "AA: 20 seen, mean 120 ms"
    curves = {line.get_label(): line.get_data() for line in axes.lines}
    ms, exponential = curves["exponential"]
    assert exponential == pytest.approx(0.25 * 0.75 ** (ms / 30 - 1))
    assert ms @ curves["gamma"][1] == pytest.approx(120, rel=0.02)


def test_a_table_of_durations_with_a_models_hmm(asrkit, figures):
    write("t.tsv", "frames\tprobability\n1\t0.5\n2\t0.5\n")
    asrkit(
        "plot",
        "durations",
        "t.tsv",
        "--table",
        "--phone",
        "S",
        "--model",
        "english",
        "--states",
        2,
        "-o",
        "a.png",
    )
    curves = {line.get_label(): line.get_ydata() for line in figures[0].axes[0].lines}
    assert curves["derived HMM of up to 2 states"][:3] == pytest.approx([0.5, 0.5, 0], abs=0.01)
    rows = asrkit("topology", "durations", "english", "--phone", "S").stdout.splitlines()[1:]
    listed = {int(row.split()[0]): float(row.split()[1]) for row in rows}
    assert curves["the model's HMM"] == pytest.approx([listed.get(n, 0) for n in range(1, 5)])


def test_curves_come_in_the_stages_order_with_held_out_beside_training(asrkit, figures, tmp_path):
    tables = {
        "10-network": "step\tloss\tmmi\theld_out_loss\n5\t3\tnan\t4\n10\t2\tnan\tnan\n",
        "9-mono": "iteration\tfit\n1\t-1500\n2\t-99\n3\t-95\n4\t-94\n",
    }
    for stage, table in tables.items():
        (tmp_path / "m/training" / stage).mkdir(parents=True)
        write(f"m/training/{stage}/progress.tsv", table)
    asrkit("plot", "training", "m", "-o", "a.png")
    mono, network = figures[0].axes
    assert (mono.get_title(), network.get_title()) == ("9-mono: fit", "10-network: loss")
    assert mono.get_ylim() == (-100, -93) and "starts at -1500" in labels(mono)
    assert [line.get_xydata().tolist() for line in network.lines] == [[[5, 3], [10, 2]], [[5, 4]]]


def cells(figure):
    axes = figure.axes[0]
    columns, rows = (
        [label.get_text() for label in axis.get_ticklabels()] for axis in (axes.xaxis, axes.yaxis)
    )
    return {(rows[t.get_position()[1]], columns[t.get_position()[0]]): int(t.get_text()) for t in axes.texts}


def test_confusions_of_words_and_of_classes(asrkit, figures):
    write("ref", "1 a b c\n2 a\n3 A\n4 d\n5\n")
    write("hyp", "1 a b c\n2 b\n3 b\n4\n5 a\n")
    asrkit("plot", "confusion", "ref", "hyp", "--max-labels", 2, "-o", "a.png")
    assert cells(figures[0]) == {
        ("a", "a"): 1,
        ("a", "b"): 2,
        ("b", "b"): 1,
        ("(inserted)", "a"): 1,
        ("(others)", "(others)"): 1,
        ("(others)", "(deleted)"): 1,
    }
    write("train", "0 low\n1 low\n8 high\n9 high\n")
    write("test", "2 low\n3 high\n7 high\n")
    report = asrkit("classify", "train", "test", "--json").stdout
    asrkit("plot", "confusion", "-", "-o", "a.png", stdin=report)
    assert cells(figures[1]) == {("low", "low"): 1, ("high", "low"): 1, ("high", "high"): 1}


@pytest.mark.parametrize(
    ("call", "content", "message"),
    [
        ("spectrogram vowel.wav --start 5", "", "vowel.wav: it runs from 0 to 2 s"),
        ("spectrogram vowel.wav --id x", "", "vowel.wav: has no utterance x"),
        ("spectrogram vowel.wav --start nan", "", "finite"),
        ("spectrogram vowel.wav --model english", "", "--text"),
        ("spectrogram vowel.wav --alignment in", "a 1 0 1 x\nb 1 0 1 y\n", "in: has nothing for vowel"),
        ("spectrogram vowel.wav --alignment in", json.dumps({"id": "a"}), "in:1: expected an object"),
        ("spectrogram vowel.wav --alignment in", "", "in: holds no timed words"),
        ("lpc vowel.wav --at 2.5", "", "--at must lie in"),
        ("durations in --phone B", "r 1 0 1 A\n", "in: has no phone `B`; it has: A"),
        ("training .", "", "has no progress.tsv"),
        ("training in", "step\tloss\n1\n", "in:2: expected a number"),
        ("training in", "", "in: holds no figures"),
        ("confusion in", "u a\n", "in: not the confusions"),
    ],
)
def test_bad_input_is_named_and_nothing_is_written(asrkit, tmp_path, call, content, message):
    write("in", content)
    assert message in asrkit("plot", *call.split(), "-o", "a.png", code=2).stderr
    assert not list(tmp_path.glob("*.png"))


def test_a_wrong_name_and_a_missing_extra(asrkit, monkeypatch):
    assert ".png, .svg or .pdf" in asrkit("plot", "lpc", "vowel.wav", "-o", "vowel.wav", code=2).stderr
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    assert "pip install '.[plot]'" in asrkit("plot", "lpc", "vowel.wav", "-o", "a.png", code=2).stderr


def test_a_long_spectrogram_wraps_and_no_labels_collide(asrkit, figures):
    soundfile.write("long.wav", np.tile(soundfile.read("vowel.wav")[0], 6), 8000)
    names = ["AW", "M", "internationalisation", "WOW", "жмых", "a"]
    starts = np.r_[np.arange(0, 1.2, 0.03), np.arange(3.9, 4.2, 0.05), 11.95]
    write("a.ctm", "".join(f"long 1 {start:.2f} 0.03 {names[n % 6]}\n" for n, start in enumerate(starts)))
    asrkit("plot", "spectrogram", "long.wav", "--alignment", "a.ctm", "-o", "a.png")
    [figure] = figures
    spectra = [axes for axes in figure.axes if axes.images]
    assert [axes.get_xlim() for axes in spectra] == [(0, 4), (4, 8), (8, 12)]
    assert len({axes.images[0].get_clim() for axes in spectra}) == 1
    figure.draw_without_rendering()
    boxes = [(text.get_window_extent(), axes.bbox) for axes in figure.axes for text in axes.texts]
    assert len(boxes) == len(starts)
    assert not any(first.overlaps(second) for (first, _), (second, _) in combinations(boxes, 2))
    assert all(axes.contains(*box.p0) and axes.contains(*box.p1) for box, axes in boxes)

import base64
import io
import json
from html.parser import HTMLParser
from pathlib import Path

import numpy as np
import pytest
import soundfile

HOSTILE = "<script>x</script>"


class Page(HTMLParser):
    """The tags of page.html, and for each utterance the texts by tag and the decoded audio."""

    def __init__(self):
        super().__init__()
        self.tags, self.articles = [], []
        self.feed(Path("page.html").read_text("utf-8"))

    def handle_starttag(self, tag, attributes):
        self.tags.append(tag)
        if tag == "article":
            self.articles.append({})
        if tag == "audio":
            content = base64.b64decode(dict(attributes)["src"].removeprefix("data:audio/mpeg;base64,"))
            self.articles[-1]["audio"] = soundfile.read(io.BytesIO(content))

    def handle_data(self, data):
        if self.articles and data.strip():
            self.articles[-1].setdefault(self.tags[-1], []).append(data)

    def column(self, tag):
        return [article.get(tag) for article in self.articles]

    def tones(self):
        """The length and the strongest frequency of each clip."""
        clips = filter(None, self.column("audio"))
        return [(len(x) / rate, round(abs(np.fft.rfft(x)).argmax() * rate / len(x), -1)) for x, rate in clips]


@pytest.fixture(autouse=True)
def data(tmp_path, monkeypatch):
    """Three segments of one SPHERE file, which no browser plays: a second each of 300, 600 and 900 Hz."""
    monkeypatch.chdir(tmp_path)
    tones = [0.3 * np.sin(2 * np.pi * hertz * np.arange(8000) / 8000) for hertz in (300, 600, 900)]
    soundfile.write("r.sph", np.concatenate(tones), 8000, format="NIST")
    files = {
        "data/wav.scp": f"r {tmp_path}/r.sph\n",
        "data/segments": "<i> r 0 1\nb r 1 2\nc r 2 3\n",
        "data/text": f"<i> one {HOSTILE}\nb right\nc &amp; 你好 $x$ two\n",
        "hyp": "<i> one\nb right\nc </del> 你好 $x$ two <img>\n",
    }
    Path("data").mkdir()
    for name, content in files.items():
        Path(name).write_text(content, "utf-8")


@pytest.mark.parametrize("reference", ["data", "data/text"])
def test_the_worst_come_first_with_marks_and_their_own_audio(asrkit, reference):
    assert (
        json.loads(asrkit("score", reference, "hyp", "--html", "page.html", "--json").stdout)["errors"] == 3
    )
    page = Page()
    assert page.column("h2") == [["c"], ["<i>"], ["b"]]
    assert page.column("del") == [["&amp;"], [HOSTILE], None]
    assert page.column("ins") == [["</del>", "<img>"], None, None]
    assert page.column("span") == [["你", "好", "$x$", "two"], ["one"], ["right"]]
    assert not {"script", "img", "i"} & set(page.tags)
    assert page.tones() == [(1, 900), (1, 300), (1, 600)]


def test_limits_on_utterances_and_on_audio(asrkit):
    asrkit("score", "data", "hyp", "--html", "page.html", "--worst", 1)
    assert Page().column("h2") == [["c"]]
    asrkit("score", "data", "hyp", "--html", "page.html", "--audio-minutes", 0.025)
    page = Page()
    assert page.tones() == [(1, 900), (0.5, 300)]
    assert "only the first 0.5 s" in page.column("small")[1][0] and "left out" in page.column("small")[2][0]


def test_audio_by_name_and_audio_that_is_damaged_or_absent(asrkit):
    Path("ref").write_bytes(Path("data/text").read_bytes())
    assert "--audio" in asrkit("score", "ref", "hyp", "--html", "page.html").stderr
    assert len(Page().articles) == 3 and not Page().tones()
    Path("sounds").mkdir()
    Path("sounds/b.sph").write_bytes(Path("r.sph").read_bytes())
    Path("sounds/c.wav").write_bytes(b"RIFF")
    run = asrkit("score", "ref", "hyp", "--html", "page.html", "--audio", "sounds", code=1)
    assert "c.wav" in run.stderr and "no audio for 1: <i>" in run.stderr and "WER" in run.stdout
    assert [seconds for seconds, _ in Page().tones()] == [3]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--html hyp", "would replace an input"),
        ("--html data/text", "would replace an input"),
        ("--html r.sph", "would replace an input"),
        ("--html page.html --audio r.sph", "none of its ids"),
        ("--html page.html --slots", "--slots"),
        ("--html -", "needs a file"),
        ("--worst 5", "--worst needs --html"),
    ],
)
def test_wrong_calls_change_nothing(asrkit, tmp_path, options, message):
    def files():
        return {path: path.read_bytes() for path in tmp_path.rglob("*") if path.is_file()}

    before = files()
    assert message in asrkit("score", "data", "hyp", *options.split(), code=2).stderr
    assert files() == before

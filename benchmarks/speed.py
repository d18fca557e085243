"""asrkit beside its peers, and against itself on more cores and more data. `make bench` runs it.

Every figure is of a whole process on the same WAV files, in wall-clock time, and on one core unless it says otherwise.
"""

import argparse
import gzip
import json
import random
import shutil
import sys
import tempfile
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np
import soundfile
from measure import Cost, asrkit, peer, run

from asrkit.language.grammar import read_grammar

ROOT = Path(__file__).parents[1]


@dataclass
class BenchmarkInputs:
    """The inputs, each converted when it is first needed."""

    corpora: Path
    grammar: Path
    ngram: Path
    lexicon: Path
    work: Path

    @cached_property
    def orders(self) -> Path:
        folder = self.work / "orders"
        run(sys.executable, ROOT / "recipes/english/local/as_wav.py", self.corpora / "orders/audio", folder)
        return folder

    def librispeech(self, part: str) -> Path:
        if not (data := self.work / part).exists():
            asrkit("prepare", "librispeech", self.corpora / "librispeech" / part, data, "--wav", cores=2)
        return data

    def joined(self, minutes: int) -> Path:
        """One recording of that length, of read speech that repeats."""
        if not (path := self.work / f"{minutes}-minutes.wav").exists():
            files = sorted(self.librispeech("test").glob("wav/*.wav"))
            samples = np.concatenate([soundfile.read(file, dtype="int16")[0] for file in files])
            soundfile.write(path, np.resize(samples, minutes * 60 * 16000), 16000)
        return path

    def saved(self, name: str, text: str) -> Path:
        (self.work / name).write_text(text)
        return self.work / name


def orders(inputs: BenchmarkInputs) -> Iterator[str]:
    arguments = ("decode", inputs.orders, "--grammar", inputs.grammar, "--jobs", 1)
    ours = asrkit(*arguments, repeats=3)
    theirs = peer("pocketsphinx", inputs.orders, f"jsgf={inputs.grammar}")
    grammar, labels = read_grammar(inputs.grammar), inputs.corpora / "orders/labels.jsonl"

    def accuracy(cost: Cost) -> str:
        parses = {name: grammar.parse(words) for name, *words in map(str.split, cost.output.splitlines())}
        records = [
            {"id": name, "text": "", "slots": parse.slots if parse else {}} for name, parse in parses.items()
        ]
        results = inputs.saved("orders.jsonl", "\n".join(map(json.dumps, records)))
        return f"{_score(labels, results, '--slots')['exact_accuracy']:.1f}% exact"

    yield _comparison("orders", ours, "pocketsphinx", theirs, accuracy)


def ngram(inputs: BenchmarkInputs) -> Iterator[str]:
    data, plain = inputs.librispeech("test"), inputs.work / "ngram.arpa"
    with (gzip.open if inputs.ngram.suffix == ".gz" else open)(inputs.ngram, "rt") as source:
        plain.write_text(source.read())
    asrkit("decode", min(data.glob("wav/*.wav")), "--lm", inputs.ngram)  # fills the cache
    ours = asrkit("decode", data / "wav", "--lm", inputs.ngram, "--jobs", 1)
    theirs = peer("pocketsphinx", data / "wav", f"lm={plain}", f"dict={inputs.lexicon}")

    def errors(cost: Cost) -> str:
        return f"{_score(data / 'text', inputs.saved('read.txt', cost.output))['wer']:.2f}% word error"

    yield _comparison("LibriSpeech test", ours, "pocketsphinx", theirs, errors)


def mfcc(inputs: BenchmarkInputs) -> Iterator[str]:
    hour, folder = inputs.joined(60), inputs.work / "mfcc"
    asrkit("features", inputs.joined(6), "-o", inputs.work / "warm-up")
    ours = asrkit("features", hour, "-o", folder, "--jobs", 1)  # only once: a rerun would find its work done
    theirs = peer("mfcc", hour, folder / "peer.npy")
    difference = np.abs(np.load(folder / f"{hour.stem}.npy") - np.load(folder / "peer.npy")).max()
    yield f"{_comparison('MFCC of an hour', ours, 'kaldi-native-fbank', theirs)}; at most {difference:.3f} apart"


def score(inputs: BenchmarkInputs) -> Iterator[str]:
    """Made-up utterances of 5 to 25 words, with each kind of error in every twentieth word."""
    rng, words = random.Random(0), [f"word{number}" for number in range(20_000)]
    references = [rng.choices(words, k=rng.randint(5, 25)) for _ in range(100_000)]

    def corrupt(word: str) -> list[str]:
        other = rng.choice(words)
        return rng.choices([[word], [], [other], [word, other]], [17, 1, 1, 1])[0]

    hypotheses = [
        [word for reference_word in sentence for word in corrupt(reference_word)] for sentence in references
    ]
    files = [
        inputs.saved(name, "".join(f"u{n} {' '.join(sentence)}\n" for n, sentence in enumerate(sentences)))
        for name, sentences in (("said.txt", references), ("heard.txt", hypotheses))
    ]
    ours, theirs = asrkit("score", *files, "--json", repeats=2), peer("score", *files, repeats=2)
    rates = f"{json.loads(ours.output)['wer']:.2f}% and {float(theirs.output):.2f}% word error"
    yield f"{_comparison('score of 100,000 utterances', ours, 'jiwer', theirs)}; {rates}"


def jobs(inputs: BenchmarkInputs) -> Iterator[str]:
    arguments = ("decode", inputs.librispeech("test") / "wav")
    asrkit("decode", min(arguments[1].glob("*.wav")))  # fills the cache
    one, two = (asrkit(*arguments, "--jobs", count, cores=count) for count in (1, 2))
    same = "the same output" if one.output == two.output else "ANOTHER OUTPUT"
    yield f"--jobs 2: {two}; --jobs 1: {one}; {one.seconds / two.seconds:.2f} times as fast, with {same}"


def growth(inputs: BenchmarkInputs) -> Iterator[str]:
    yield _tenfold("audio", [asrkit("decode", inputs.joined(n), "--jobs", 1) for n in (6, 60)])
    folders = [inputs.work / f"{count}-files" for count in (140, 1400)]
    files = sorted(inputs.orders.glob("*.wav"))
    for folder, count in zip(folders, (140, 1400), strict=True):
        folder.mkdir()
        for number in range(count):
            (folder / f"{number}.wav").hardlink_to(files[number % len(files)])
    yield _tenfold(
        "files", [asrkit("decode", folder, "--grammar", inputs.grammar, "--jobs", 1) for folder in folders]
    )


def training(inputs: BenchmarkInputs) -> Iterator[str]:
    whole, tenth = inputs.work / "train", inputs.work / "tenth"
    parts = [inputs.librispeech(part.name) for part in sorted(inputs.corpora.glob("librispeech/train*"))]
    asrkit("data", "combine", *parts, whole)
    asrkit("data", "split", whole, inputs.work / "rest", tenth, "--every", 10)
    options = ("--lexicon", inputs.lexicon, "--config", "gmm", "--jobs", 2)
    costs = [asrkit("train", data, f"{data}-model", *options, cores=2) for data in (tenth, whole)]
    yield f"{_tenfold('training data, on two cores', costs)}; {costs[1].cpu_seconds:.0f} CPU s for all"


def start(inputs: BenchmarkInputs) -> Iterator[str]:
    arguments = ("decode", min(inputs.orders.glob("*.wav")), "--grammar", inputs.grammar)
    with tempfile.TemporaryDirectory() as empty:
        first = asrkit(*arguments, env={"NUMBA_CACHE_DIR": empty, "ASRKIT_CACHE": empty})
    yield f"the first run: {first}; it says: {first.messages.strip()}"
    yield f"one short file with a grammar: {asrkit(*arguments, repeats=5)}"
    yield f"--help: {asrkit('--help', repeats=5)}"


ROWS = {row.__name__: row for row in (start, orders, ngram, mfcc, score, jobs, growth, training)}


def _score(*arguments: object) -> dict[str, float]:
    return json.loads(asrkit("score", *arguments, "--json").output)


def _comparison(
    task: str, ours: Cost, name: str, theirs: Cost, quality: Callable[[Cost], str] | None = None
) -> str:
    our_summary, their_summary = (f"{cost}, {quality(cost)}" if quality else cost for cost in (ours, theirs))
    return f"{task}: asrkit {our_summary}; {name} {their_summary}; {theirs.seconds / ours.seconds:.2f} times as fast"


def _tenfold(what: str, costs: Sequence[Cost]) -> str:
    less, more = costs
    factors = (
        f"{more.seconds / less.seconds:.1f} times the time, {more.megabytes / less.megabytes:.2f} the memory"
    )
    return f"ten times the {what}: from {less} to {more}; {factors}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("data", type=Path, help="a folder laid out as docs/reference/benchmarks.md says")
    parser.add_argument("rows", nargs="*", help=f"some of: {', '.join(ROWS)} (default: all)")
    args = parser.parse_args()
    needed = [
        args.data / name for name in ("corpora", "grammars/coffee.jsgf", "lm/books.arpa.gz", "lm/books.dict")
    ]
    if missing := [str(path) for path in needed if not path.exists()]:
        parser.error(f"missing: {', '.join(missing)}")
    if unknown := set(args.rows) - set(ROWS):
        parser.error(f"no such row: {', '.join(unknown)}")
    corpora, grammar, arpa, lexicon = needed
    work = Path(tempfile.mkdtemp(prefix="asrkit-bench-"))
    try:
        inputs = BenchmarkInputs(corpora, grammar, arpa, lexicon, work)
        for name in args.rows or ROWS:
            for line in ROWS[name](inputs):
                print(line, flush=True)
    finally:
        shutil.rmtree(work)


if __name__ == "__main__":
    main()

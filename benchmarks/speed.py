"""asrkit beside its peers, and against itself on more cores and more data. `make bench` runs it.

Every figure is of a whole process on the same WAV files, by the clock, and on one core unless it says otherwise.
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
class Material:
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


def orders(given: Material) -> Iterator[str]:
    arguments = ("decode", given.orders, "--grammar", given.grammar, "--jobs", 1)
    ours = asrkit(*arguments, repeats=3)
    theirs = peer("pocketsphinx", given.orders, f"jsgf={given.grammar}")
    grammar, labels = read_grammar(given.grammar), given.corpora / "orders/labels.jsonl"

    def right(cost: Cost) -> str:
        parses = {name: grammar.parse(words) for name, *words in map(str.split, cost.output.splitlines())}
        records = [
            {"id": name, "text": "", "slots": own.slots if own else {}} for name, own in parses.items()
        ]
        results = given.saved("orders.jsonl", "\n".join(map(json.dumps, records)))
        return f"{_score(labels, results, '--slots')['accuracy']:.1f}% right"

    yield _beside("orders", ours, "pocketsphinx", theirs, right)


def ngram(given: Material) -> Iterator[str]:
    data, plain = given.librispeech("test"), given.work / "ngram.arpa"
    with (gzip.open if given.ngram.suffix == ".gz" else open)(given.ngram, "rt") as source:
        plain.write_text(source.read())
    asrkit("decode", min(data.glob("wav/*.wav")), "--lm", given.ngram)  # fills the cache
    ours = asrkit("decode", data / "wav", "--lm", given.ngram, "--jobs", 1)
    theirs = peer("pocketsphinx", data / "wav", f"lm={plain}", f"dict={given.lexicon}")

    def errors(cost: Cost) -> str:
        return f"{_score(data / 'text', given.saved('read.txt', cost.output))['wer']:.2f}% word error"

    yield _beside("LibriSpeech test", ours, "pocketsphinx", theirs, errors)


def mfcc(given: Material) -> Iterator[str]:
    hour, folder = given.joined(60), given.work / "mfcc"
    asrkit("features", given.joined(6), "-o", given.work / "warm-up")
    ours = asrkit("features", hour, "-o", folder, "--jobs", 1)  # only once: a rerun would find its work done
    theirs = peer("mfcc", hour, folder / "peer.npy")
    apart = np.abs(np.load(folder / f"{hour.stem}.npy") - np.load(folder / "peer.npy")).max()
    yield f"{_beside('MFCC of an hour', ours, 'kaldi-native-fbank', theirs)}; at most {apart:.3f} apart"


def score(given: Material) -> Iterator[str]:
    """Made-up utterances of 5 to 25 words, with each kind of error in every twentieth word."""
    rng, words = random.Random(0), [f"word{number}" for number in range(20_000)]
    said = [rng.choices(words, k=rng.randint(5, 25)) for _ in range(100_000)]

    def misheard(word: str) -> list[str]:
        other = rng.choice(words)
        return rng.choices([[word], [], [other], [word, other]], [17, 1, 1, 1])[0]

    heard = [[word for own in sentence for word in misheard(own)] for sentence in said]
    files = [
        given.saved(name, "".join(f"u{n} {' '.join(own)}\n" for n, own in enumerate(sentences)))
        for name, sentences in (("said.txt", said), ("heard.txt", heard))
    ]
    ours, theirs = asrkit("score", *files, "--json", repeats=2), peer("score", *files, repeats=2)
    rates = f"{json.loads(ours.output)['wer']:.2f}% and {float(theirs.output):.2f}% word error"
    yield f"{_beside('score of 100,000 utterances', ours, 'jiwer', theirs)}; {rates}"


def jobs(given: Material) -> Iterator[str]:
    arguments = ("decode", given.librispeech("test") / "wav")
    asrkit("decode", min(arguments[1].glob("*.wav")))  # fills the cache
    one, two = (asrkit(*arguments, "--jobs", count, cores=count) for count in (1, 2))
    same = "the same output" if one.output == two.output else "ANOTHER OUTPUT"
    yield f"--jobs 2: {two}; --jobs 1: {one}; {one.seconds / two.seconds:.2f} times as fast, with {same}"


def growth(given: Material) -> Iterator[str]:
    yield _tenfold("audio", [asrkit("decode", given.joined(n), "--jobs", 1) for n in (6, 60)])
    folders = [given.work / f"{count}-files" for count in (140, 1400)]
    files = sorted(given.orders.glob("*.wav"))
    for folder, count in zip(folders, (140, 1400), strict=True):
        folder.mkdir()
        for number in range(count):
            (folder / f"{number}.wav").hardlink_to(files[number % len(files)])
    yield _tenfold(
        "files", [asrkit("decode", own, "--grammar", given.grammar, "--jobs", 1) for own in folders]
    )


def training(given: Material) -> Iterator[str]:
    whole, tenth = given.work / "train", given.work / "tenth"
    parts = [given.librispeech(part.name) for part in sorted(given.corpora.glob("librispeech/train*"))]
    asrkit("data", "combine", *parts, whole)
    asrkit("data", "split", whole, given.work / "rest", tenth, "--every", 10)
    options = ("--lexicon", given.lexicon, "--config", "gmm", "--jobs", 2)
    costs = [asrkit("train", own, f"{own}-model", *options, cores=2) for own in (tenth, whole)]
    yield f"{_tenfold('training data, on two cores', costs)}; {costs[1].cpu_seconds:.0f} CPU s for all"


def start(given: Material) -> Iterator[str]:
    arguments = ("decode", min(given.orders.glob("*.wav")), "--grammar", given.grammar)
    with tempfile.TemporaryDirectory() as empty:
        first = asrkit(*arguments, env={"NUMBA_CACHE_DIR": empty, "ASRKIT_CACHE": empty})
    yield f"the first run: {first}; it says: {first.messages.strip()}"
    yield f"one short file with a grammar: {asrkit(*arguments, repeats=5)}"
    yield f"--help: {asrkit('--help', repeats=5)}"


ROWS = {row.__name__: row for row in (start, orders, ngram, mfcc, score, jobs, growth, training)}


def _score(*arguments: object) -> dict[str, float]:
    return json.loads(asrkit("score", *arguments, "--json").output)


def _beside(
    task: str, ours: Cost, name: str, theirs: Cost, judge: Callable[[Cost], str] | None = None
) -> str:
    own, other = (f"{cost}, {judge(cost)}" if judge else cost for cost in (ours, theirs))
    return f"{task}: asrkit {own}; {name} {other}; {theirs.seconds / ours.seconds:.2f} times as fast"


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
        given = Material(corpora, grammar, arpa, lexicon, work)
        for name in args.rows or ROWS:
            for line in ROWS[name](given):
                print(line, flush=True)
    finally:
        shutil.rmtree(work)


if __name__ == "__main__":
    main()

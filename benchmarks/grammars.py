"""What large grammars cost, in CPU seconds on one core. It needs espeak-ng.

    python benchmarks/grammars.py GRAMMAR

1. A grammar with a list of names: the time until it is ready, and to decode. The names are words of the model's
   lexicon, and a share of them are two such words spliced, which need G2P. The speech is synthetic.
2. `asrkit grammar stats GRAMMAR`.
3. Parsing a random 10 s lattice under a random context-free grammar of 200 rules.

Commands are timed as whole processes, start-up included, and after a run that compiles the kernels.
"""

import argparse
import random
import resource
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
import soundfile
from threadpoolctl import threadpool_limits

from asrkit.language.grammar import read_grammar
from asrkit.language.lexicon.lexicon import Lexicon
from asrkit.lattice.parsing import best_sentence
from asrkit.lattice.word_lattice import Lattice, Weights
from asrkit.model import open_model

REQUESTS = ("call {}", "please call {} at home", "send a message to {}", "please dial {} at work")
NAMES_GRAMMAR = """#JSGF V1.0;
grammar names;
public <request> = [please] ((call | dial) <name> [at (home | work)] | send a message to <name>);
<name> = ({}) {{name}};
"""


def cpu_seconds() -> float:
    children = resource.getrusage(resource.RUSAGE_CHILDREN)
    return time.process_time() + children.ru_utime + children.ru_stime


def timed(job: Callable[[], object], repeats: int) -> float:
    seconds = []
    for _ in range(repeats):
        start = cpu_seconds()
        job()
        seconds.append(cpu_seconds() - start)
    return min(seconds)


def asrkit(*arguments: object) -> None:
    process = subprocess.run(
        [sys.executable, "-m", "asrkit", *map(str, arguments)], capture_output=True, text=True
    )
    if process.returncode:
        sys.exit(process.stderr)


def make_names(lexicon: Lexicon, count: int, guessed: float) -> list[str]:
    words, rng = [word for word in lexicon if word.isalpha() and len(word) > 3], random.Random(0)
    spliced: dict[str, None] = {}
    while len(spliced) < round(guessed * count):
        one, other = rng.sample(words, 2)
        if (name := one[: len(one) // 2] + other[len(other) // 2 :]) not in lexicon:
            spliced[name] = None
    return [*spliced, *rng.sample(words, count - len(spliced))]


def time_names(options: argparse.Namespace, folder: Path) -> None:
    model = open_model(options.model)
    grammar, silence, speech, hypotheses = (
        folder / name for name in ("names.jsgf", "quiet.wav", "speech", "heard")
    )
    decode = partial(
        asrkit, "decode", "--model", model.path, "--grammar", grammar, "--jobs", 1, "-o", hypotheses
    )
    soundfile.write(silence, np.zeros(1600), 16000)
    speech.mkdir()
    for guessed in options.guessed:
        names, rng = make_names(model.lexicon, options.names, guessed), random.Random(1)
        grammar.write_text(NAMES_GRAMMAR.format(" | ".join(names)))
        references = [
            f"{n:04} {rng.choice(REQUESTS).format(rng.choice(names))}" for n in range(options.requests)
        ]
        for number, text in (line.split(" ", 1) for line in references):
            subprocess.run(["espeak-ng", "-v", "en-us", "-w", speech / f"{number}.wav", text], check=True)
        seconds = sum(soundfile.info(path).duration for path in speech.iterdir())
        if guessed == options.guessed[0]:
            for strategy in options.strategies:
                decode(speech / "0000.wav", "--strategy", strategy)
        ready = timed(partial(decode, silence), options.repeats)
        print(f"{len(names):,} names, {guessed:.0%} guessed: ready in {ready:.2f} s")
        for strategy in options.strategies:
            total = timed(partial(decode, speech, "--strategy", strategy), options.repeats)
            correct = len(set(references) & set(hypotheses.read_text().splitlines()))
            print(
                f"  {strategy}: {(total - ready) / seconds:.3f} of real time more for {seconds:.0f} s of "
                f"synthetic speech; {correct} of {len(references)} right"
            )


def random_rules(words: list[str], nonterminals: int, rng: random.Random) -> str:
    """Each nonterminal has five rules: two that give a word, and three of two or three nonterminals."""
    names = [f"<n{index}>" for index in range(nonterminals)]
    lines = []
    for index, name in enumerate(names):
        bodies = [" ".join(rng.choices(names, k=rng.randint(2, 3))) for _ in range(3)]
        lines.append(f"{name} = {' | '.join([*bodies, *words[2 * index : 2 * index + 2]])};")
    return "public " + "\n".join(lines)


def random_lattice(words: list[str], links: int) -> Lattice:
    """Ten links leave each node on average, and a word lasts from 0.1 to 0.6 s."""
    rng, nodes = np.random.default_rng(0), links // 10
    source = np.sort(rng.integers(nodes - 1, size=links)).astype(np.int32)
    source[0] = 0
    target = np.minimum(source + rng.integers(nodes // 100, 6 * nodes // 100 + 1, size=links), nodes - 1)
    word = rng.integers(len(words), size=links).astype(np.int32)
    times, acoustic = np.linspace(0, 10, nodes), -rng.uniform(5, 10, links) * (target - source)
    return Lattice(tuple(words), times, source, target.astype(np.int32), word, acoustic, np.zeros(links))


def time_parsing(options: argparse.Namespace, folder: Path) -> None:
    words, path = [f"w{index}" for index in range(80)], folder / "random.jsgf"
    path.write_text(random_rules(words, 40, random.Random(0)))
    grammar = read_grammar(path)
    for links in options.links:
        parse = partial(best_sentence, grammar, random_lattice(words, links), Weights(1.0))
        if (sentence := parse()) is None:
            sys.exit(f"the lattice of {links} links holds no sentence")
        print(f"parsing {links:,} links: {timed(parse, options.repeats):.2f} s, for {len(sentence)} words")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("grammar", type=Path, help="for `grammar stats`")
    parser.add_argument("--model", type=Path)
    parser.add_argument("--parts", nargs="+", choices=(parts := ["names", "stats", "parsing"]), default=parts)
    parser.add_argument("--names", type=int, default=10_000)
    parser.add_argument("--guessed", type=float, nargs="+", default=[0, 0.2, 1], help="shares of the names")
    parser.add_argument("--requests", type=int, default=60, help="how many are spoken and decoded")
    parser.add_argument("--strategies", nargs="+", default=["beam"], help="as for `decode --strategy`")
    parser.add_argument("--links", type=int, nargs="+", default=[1000, 3000, 5000])
    parser.add_argument("--repeats", type=int, default=3, help="the least time counts")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder, threadpool_limits(1):
        if "names" in options.parts:
            time_names(options, Path(folder))
        if "stats" in options.parts:
            seconds = timed(partial(asrkit, "grammar", "stats", options.grammar), options.repeats)
            print(f"grammar stats {options.grammar.name}: {seconds:.2f} s")
        if "parsing" in options.parts:
            time_parsing(options, Path(folder))


if __name__ == "__main__":
    main()

"""Splits WORK/phones/*.ctm into WORK/train/*.ctm and WORK/samples.ctm, whose ids are LANGUAGE/SECONDS/NUMBER."""

import re
import sys
import zlib
from collections.abc import Iterator
from pathlib import Path

_SECONDS = (0.5, 1, 2, 5, 10)
_PARTS = ("test", "dev", "train", "train", "train")
_NO_SPEECH = re.compile(r"silence/.*|beep(err)?|.*-2tone|tt-monkeys|confbridge-(join|leave)")
_PAUSE = "<sil>"

Prompt = list[tuple[float, str]]  # the length and the name of each phone


def part_of(name: str) -> str:
    """By name, so that a prompt is in the same part in every language."""
    return _PARTS[zlib.crc32(name.encode()) % len(_PARTS)]


def read_prompts(path: Path) -> dict[str, Prompt]:
    prompts: dict[str, Prompt] = {}
    for name, _, _, length, phone, *_ in map(str.split, path.read_text().splitlines()):
        if not _NO_SPEECH.fullmatch(name):
            prompts.setdefault(name, []).append((float(length), phone))
    return prompts


def samples(prompts: list[Prompt], seconds: float) -> Iterator[Prompt]:
    """The prompts end to end, cut each time that so much speech has passed. Pauses do not count."""
    sample, spoken = [], 0.0
    for prompt in prompts:
        for length, phone in [*prompt, (0.1, _PAUSE)]:
            sample.append((length, phone))
            spoken += length * (phone != _PAUSE)
            if spoken >= seconds:
                yield sample
                sample, spoken = [], 0.0


def lines(name: str, prompt: Prompt) -> Iterator[str]:
    start = 0.0
    for length, phone in prompt:
        yield f"{name} 1 {start:.3f} {length:.3f} {phone}\n"
        start += length


def main(work: Path, part: str) -> None:
    (work / "train").mkdir(exist_ok=True)
    with (work / "samples.ctm").open("w") as held_out:
        for path in sorted((work / "phones").glob("*.ctm")):
            prompts = read_prompts(path)
            if path.stem != "others":
                kept = (name for name in prompts if part_of(name) == "train")
                text = "".join(line for name in kept for line in lines(name, prompts[name]))
                (work / "train" / path.name).write_text(text)
                prompts = {name: prompt for name, prompt in prompts.items() if part_of(name) == part}
            for seconds in _SECONDS:
                for number, sample in enumerate(samples(list(prompts.values()), seconds)):
                    held_out.writelines(lines(f"{path.stem}/{seconds}/{number}", sample))


if __name__ == "__main__":
    main(Path(sys.argv[1]), sys.argv[2])

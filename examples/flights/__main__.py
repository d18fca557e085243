"""Ask about flights in a made-up timetable, by typing or with recordings."""

import argparse
import datetime
import re
import sys
from collections.abc import Iterable, Sequence
from pathlib import Path

from asrkit import AsrkitError, Recognizer

from .dialogue import GREETING, Dialogue
from .spanish import in_spanish
from .voice import Voice

GRAMMAR = Path(__file__).with_name("flights.jsgf")
_FILE_NAME = re.compile(r"\.[a-z][a-z0-9]{2,3}$", re.IGNORECASE)  # no sentence ends like that


def arguments(argv: Sequence[str] | None) -> argparse.Namespace:
    parser = argparse.ArgumentParser(prog="python -m examples.flights", description=__doc__)
    parser.add_argument(
        "turns",
        nargs="*",
        metavar="TURN",
        help="a sentence or an audio file; with none, lines of standard input",
    )
    parser.add_argument("--model", type=Path, help="a model folder; by default, English")
    parser.add_argument("--sure", type=float, default=0.5, help="the confidence below which it asks again")
    parser.add_argument("--spanish", action="store_true", help="also say each request in Spanish")
    parser.add_argument("--silent", action="store_true", help="only print the answers")
    parser.add_argument("--save", type=Path, metavar="FOLDER", help="speak into WAV files and not aloud")
    parser.add_argument(
        "--today", type=datetime.date.fromisoformat, default=datetime.date.today(), metavar="YYYY-MM-DD"
    )
    return parser.parse_args(argv)


def converse(turns: Iterable[str], options: argparse.Namespace) -> int:
    """Returns the exit code: 1 if a recording could not be read."""
    voice, dialogue = Voice(not options.silent, options.save), Dialogue(options.today, options.sure)
    recognizer = Recognizer(options.model, grammar=GRAMMAR, reject=True)
    code = 0

    def say(speaker: str, text: str, language: str = "en-us") -> None:
        print(f"{speaker}: {text}", flush=True)
        voice.say(text, language)

    say("agent", GREETING)
    for line in filter(None, map(str.strip, turns)):
        if _FILE_NAME.search(line):
            try:
                result = recognizer.recognize(line)
            except AsrkitError as error:
                print(error, file=sys.stderr)
                code = 1
                continue
            print(f"heard: {result.text or '(nothing)'}")
        else:
            result = recognizer.parse(line)
            if options.turns or not sys.stdin.isatty():
                print(f"typed: {line}")
        reply, request = dialogue.hear(result)
        if request and options.spanish:
            say("spanish", in_spanish(request), "es")
        say("agent", reply)
        if request and request.intent == "goodbye":
            break
    return code


def main(argv: Sequence[str] | None = None) -> int:
    options = arguments(argv)
    try:
        return converse(options.turns or sys.stdin, options)
    except (AsrkitError, OSError) as error:
        print(error, file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        return 130


if __name__ == "__main__":
    sys.exit(main())

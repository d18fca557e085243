"""Finding the timestamps and speaker labels with which transcripts mark their turns."""

import re
from collections import Counter
from collections.abc import Iterator

MASK = "\0"  # stands in for each character of what has been found already

_TIME = r"\d{1,3}:\d\d(?::\d\d){0,2}(?:[.,]\d{1,3})?"
_TIMES = rf"{_TIME}(?:[ \t]*(?:-+>?|[–—])[ \t]*{_TIME})?"
_ENCLOSED_TIME = re.compile(rf"\[ ?{_TIMES} ?\]|<{_TIME}>|\{{{_TIMES}\}}|#{_TIME}(?:-\d)?#|\[[\d.s \->]+\]")
# The head of a subtitle, with its number.
_CUE_TIMES = re.compile(rf"(?:^\d+\s+|(?<=\n\n)\d+\n)?(?<!\S){_TIME} --> {_TIME}")
_BARE_TIME = re.compile(rf"\({_TIMES}\)|(?<!\S){_TIMES}(?=:?(?!\S))")
# A time of day that is read out has no hour 0, no fraction of a second and no arrow.
_ELAPSED = re.compile(r"\(?(?:00?:|0\d:\d\d:|[\d:]+[.,]\d|.*>)")

_ROLE = re.compile(
    r"""(?: speaker | spk | spkr | interviewer | interviewee | moderator | host | guest | narrator | agent
    | customer | caller | operator | participant | respondent | user | assistant | man | woman | male | female
    | [a-z] ) [ _\#-]* (?: \d+ | (?<=[ _])[a-z] )?""",
    re.VERBOSE | re.IGNORECASE,
)
_NAME_PART = r"[^\W\d_][\w.'’-]{0,24}"
_LABEL = re.compile(
    rf"""(?<![^\s{MASK}-]) [*_]{{0,2}}
    (?P<name> {_NAME_PART} (?: [ ] (?: {_NAME_PART} | \#?\d{{1,3}} ) ){{0,3}} )
    (?: [ ]? \( [^()\n]{{1,30}} \) )? [*_]{{0,2}} (?P<time> [ ]?{MASK}+ )? [ ]?
    (?: : [*_]{{0,2}} (?= [\s{MASK}] | $ | [A-Z][a-z] ) | ： )""",
    re.VERBOSE,
)
_HEADING = re.compile(
    rf"^(?P<before>[ \t{MASK}]*)(?P<name>{_NAME_PART}(?: (?:{_NAME_PART}|\d{{1,3}})){{0,3}})"
    rf"(?P<after>[ \t{MASK}|–-]*)$(?=\n\s*\S)",
    re.MULTILINE,
)
_PARTICLES = {"de", "del", "da", "di", "van", "von", "der", "bin", "al", "la", "le"}
# These are read out, though they look like labels.
_LEAD_IN = re.compile(
    r"""(?: note | warning | caution | attention | error | notice | remember | reminder | important | example
    | tip | hint | question | answer | step | chapter | part | section | lesson | rule | option | number | first
    | second | third | next | finally | again | look | listen | please | yes | no | okay | ok | well | so | now
    | dear | press | breaking | update | subject | title | problem | result | today | one | two | three )\b""",
    re.VERBOSE | re.IGNORECASE,
)


def find_timestamps(text: str) -> Iterator[tuple[int, int]]:
    """Their spans. A time such as 10:30 may be spoken, so it counts only where timestamps stand."""
    yield from (match.span() for pattern in (_ENCLOSED_TIME, _CUE_TIMES) for match in pattern.finditer(text))
    times = [(match, *_rest_of_line(text, *match.span())) for match in _BARE_TIME.finditer(text)]
    at_margin = [match for match, before, after in times if not before or (_is_name(before) and not after)]
    is_stamped = any(_ELAPSED.match(match[0]) for match in at_margin)
    is_stamped |= sum(not before and not after for _, before, after in times) > 1
    margin_starts = {match.start() for match in at_margin} if is_stamped else set()
    for match, before, after in times:
        enclosed, label = match[0].startswith("("), _LABEL.match(after.lstrip("-–| "))
        if (
            match.start() in margin_starts
            or (_ELAPSED.match(match[0]) and (enclosed or match[0].startswith("00:")))
            or (not before and (enclosed or match[0].count(":") > 1 or (label and _is_name(label["name"]))))
            or (enclosed and _is_name(before.rstrip(":")) and ":" in (before[-1], after[:1]))
            or (not after and _is_name(before) and text[match.start() - 2 : match.start()].isspace())
        ):
            yield match.start(), match.end() + (not before and after.startswith(":"))


def find_labels(text: str) -> Iterator[tuple[int, int, bool]]:
    """The span of each label in a text whose timestamps are masked, and whether it surely is one.

    A name before a colon that comes only once may as well be spoken: "Paris: a city of light".
    """
    for match in _HEADING.finditer(text):
        is_timed = MASK in match["after"] and _is_name(match["name"]) and match["name"][-1] != "."
        if is_timed or re.fullmatch(r"speaker[ _]?\w\d?", match["name"], re.IGNORECASE):
            yield match.start("name"), match.end(), True
    candidates = list(_candidates(text))
    turns = Counter(name.lower() for _, _, name, opens_turn, _ in candidates if opens_turn)
    lines = sum(any(map(str.isalnum, line)) for line in text.split("\n"))
    is_dialogue = turns.total() > max(1, lines / 2)
    has_small_letters = not text.isupper()
    for start, end, name, opens_turn, is_timed in candidates:
        is_role, is_name = bool(_ROLE.fullmatch(name)), _is_name(name)
        is_capitals = name.isupper() and has_small_letters
        if not opens_turn:
            if is_name and len(name) > 1 and (is_role or name.lower() in turns) and not _LEAD_IN.match(name):
                yield start, end, True
        elif is_role or (is_timed and is_name and not _LEAD_IN.match(name)):
            yield start, end, True
        elif _LEAD_IN.match(name):
            continue
        elif is_name:
            yield start, end, is_capitals or is_dialogue or turns[name.lower()] > 1
        elif " " not in name and (is_dialogue or is_timed):
            yield start, end, is_dialogue and turns[name.lower()] > 1


def _candidates(text: str) -> Iterator[tuple[int, int, str, bool, bool]]:
    """Words before a colon: their span, the name, whether a turn may begin there, and if it has a timestamp."""
    position = 0
    while match := _LABEL.search(text, position):
        name, start = match["name"], match.start()
        before = text[max(0, start - 100) : start].rpartition("\n")[2]
        last = before.replace(MASK, " ").rstrip(" \t-–—|\"'”")
        opens_turn = not last or last[-1] in ".?!…。？！" or before.rstrip().endswith(MASK)
        # "Thanks. Ann:" is a sentence and a label, where "Dr. Ann:" is a label.
        has_sentence_end = re.search(r"(?:[^\W\d]{5}|\b[a-z]\w*|\b(?:Yes|No|Hi|OK|Okay|Sure))\. ", name)
        is_whole = _ROLE.fullmatch(name) or (opens_turn and _is_name(name) and not has_sentence_end)
        if " " in name and not is_whole:
            position = match.start("name") + name.index(" ")
            continue
        yield start, match.end(), name, opens_turn, bool(match["time"]) or (MASK in before and not last)
        position = match.end()


def _rest_of_line(text: str, start: int, end: int) -> tuple[str, str]:
    before, after = text[max(0, start - 100) : start], text[end : end + 100]
    return before.rpartition("\n")[2].strip().rstrip(" |–-"), after.partition("\n")[0].strip()


def _is_name(text: str) -> bool:
    parts = text.split()
    return (
        0 < len(parts) <= 4
        and parts[0][0].isupper()
        and all(part[0].isupper() or part.lstrip("#").isdecimal() or part in _PARTICLES for part in parts)
    )

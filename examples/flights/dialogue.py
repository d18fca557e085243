"""Turn taking: a result is acted on, queried, or asked for again."""

import datetime
from typing import NamedTuple

from asrkit import Result

from .agent import Agent
from .meaning import Objection, Request, understand
from .timetable import Timetable

GREETING = "This is flight information. The timetable is made up. How may I help?"


class Turn(NamedTuple):
    reply: str
    request: Request | None = None  # what was understood, if anything


class Dialogue:
    """A sentence is accepted if each of its words has at least the confidence `sure`."""

    def __init__(self, today: datetime.date, sure: float) -> None:
        self._agent, self._today, self._min_confidence = Agent(Timetable()), today, sure
        self._unconfirmed: Result | None = None
        self._last_reply = GREETING

    def hear(self, result: Result) -> Turn:
        turn = self._turn(result)
        self._last_reply = turn.reply
        return turn

    def _turn(self, result: Result) -> Turn:
        confidences = [word.confidence for word in result.words]
        if not confidences or sum(confidences) / len(confidences) < self._min_confidence:
            return Turn("I did not understand. Please say that again.")
        if result.rule == "repeat":
            return Turn(self._last_reply, Request("repeat"))
        unconfirmed, self._unconfirmed = self._unconfirmed, None
        if min(confidences) < self._min_confidence:
            self._unconfirmed = result
            return Turn(f"Did you say: {result.text}?")
        if result.rule == "yes" and unconfirmed:
            result = unconfirmed
        try:
            request = understand(result, self._today, self._agent.plan.period)
        except Objection as objection:
            return Turn(str(objection))
        return Turn(self._reply(request, after_doubt=unconfirmed is not None), request)

    def _reply(self, request: Request, after_doubt: bool) -> str:
        if request.intent in ("yes", "no"):
            return "Then please say it again." if after_doubt else "What would you like to do?"
        if request.intent == "goodbye":
            return "Goodbye."
        try:
            return self._agent.act(request)
        except Objection as objection:
            return str(objection)

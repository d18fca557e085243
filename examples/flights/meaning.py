"""From a result's rule and slots to a request, which no longer depends on the words."""

import datetime
from dataclasses import dataclass

from asrkit import Result

from .english import DAYS, MONTHS, NUMBERS, clock

PERIODS = {"morning": range(12), "afternoon": range(12, 18), "evening": range(18, 24)}  # hours


class Objection(Exception):
    """A request that cannot be met as it stands. The message is the reply, and the plan stays as it was."""


@dataclass(frozen=True)
class Request:
    """What one sentence says. All that it leaves open is None."""

    intent: str
    topic: str | None = None
    origin: str | None = None
    destination: str | None = None
    day: int | None = None  # Monday is 0
    period: str | None = None
    hour: int | None = None  # 0 to 23
    flight: int | None = None
    nonstop: bool | None = None
    aircraft: str | None = None
    any_flight: bool = False
    cabin: str | None = None
    seats: int | None = None
    payment: str | None = None
    phone: str | None = None


def understand(result: Result, today: datetime.date, period_so_far: str | None) -> Request:
    """Raises `Objection` if the sentence contradicts itself."""
    assert result.rule
    slots = dict(result.slots)
    origin, destination = slots.get("origin"), slots.get("destination")
    if origin and origin == destination:
        raise Objection(
            f"You asked to fly from {origin.title()} to {origin.title()}. Where do you want to go?"
        )
    return Request(
        result.rule,
        slots.get("topic"),
        origin,
        destination,
        day=_day(slots, today),
        period=slots.get("period"),
        hour=_hour(slots, period_so_far),
        flight=int(_digits(slots["flight"])) if "flight" in slots else None,
        nonstop=True if "nonstop" in slots else None,
        aircraft=slots.get("aircraft"),
        any_flight="any" in slots,
        cabin=slots.get("cabin"),
        seats=NUMBERS.index(slots["seats"]) if "seats" in slots else None,
        payment=slots.get("payment"),
        phone=_digits(slots["phone"]) if "phone" in slots else None,
    )


def _digits(words: str) -> str:
    return "".join(str(NUMBERS.index(word)) for word in words.split())


def _day(slots: dict[str, str], today: datetime.date) -> int | None:
    """A date is the next one of its kind, from today on."""
    day = DAYS.index(slots["day"]) if "day" in slots else None
    if "month" not in slots:
        return day
    month, number = MONTHS.index(slots["month"]) + 1, sum(map(int, slots["date"].split()))
    named = f"{slots['month'].title()} {number}"
    try:
        date = datetime.date(today.year + ((month, number) < (today.month, today.day)), month, number)
    except ValueError:
        raise Objection(f"There is no {named} in the year ahead. On what day do you want to leave?") from None
    if day not in (None, date.weekday()):
        raise Objection(
            f"{named} is a {DAYS[date.weekday()].title()}, not a {slots['day'].title()}. Which day do you mean?"
        )
    return date.weekday()


def _hour(slots: dict[str, str], period_so_far: str | None) -> int | None:
    if "hour" not in slots:
        return None
    early = NUMBERS.index(slots["hour"]) % 12
    hours = {"am": [early], "pm": [early + 12]}.get(slots.get("half", ""), [early, early + 12])
    period = slots.get("period", period_so_far)
    if fitting := [hour for hour in hours if period and hour in PERIODS[period]]:
        return fitting[0]
    if "period" in slots:
        raise Objection(f"{clock(60 * hours[-1])} is not in the {period}. When do you want to leave?")
    return hours[-1] if early < 7 else hours[0]  # few people fly at three in the night

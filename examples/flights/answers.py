"""Sentences about flights."""

from collections.abc import Sequence

from .english import DAYS, clock, counted, digit_by_digit, listed
from .timetable import Flight, Plan


def name(flight: Flight) -> str:
    return f"flight {digit_by_digit(flight['number'])}"


def route(origin: str, destination: str) -> str:
    return f"from {origin.title()} to {destination.title()}"


def days(flight: Flight) -> str:
    return listed([DAYS[int(day)].title() for day in flight["days"]])


def seats(plan: Plan) -> str:
    return counted(plan.seats, f"{plan.cabin} seat")


def count(plan: Plan, flights: Sequence[Flight]) -> str:
    assert plan.destination
    aircraft = plan.aircraft and plan.aircraft.title()
    kind = filter(None, ["non-stop" if plan.nonstop else None, plan.period, aircraft, "flight"])
    day = "" if plan.day is None else f" on {DAYS[plan.day].title()}"
    verb = "is" if len(flights) == 1 else "are"
    return (
        f"There {verb} {counted(len(flights), ' '.join(kind))} {route(plan.origin, plan.destination)}{day}."
    )


def times(flights: Sequence[Flight]) -> str:
    leaving = sorted(flights, key=lambda flight: flight["departure"])
    each = [f"{name(flight)} leaves at {clock(flight['departure'])}" for flight in leaving]
    return f"F{listed(each)[1:]}."


def detail(topic: str | None, flight: Flight, plan: Plan) -> str:
    """One fact about the flight; with no topic, its itinerary."""
    subject = name(flight).capitalize()
    leaves = f"leaves {flight['origin'].title()} at {clock(flight['departure'])}"
    arrives = f"arrives in {flight['destination'].title()} at {clock(flight['arrival'])}"
    match topic:
        case "fare":
            fare = flight["coach_fare" if plan.cabin == "coach" else "first_fare"]
            total = f", or {fare * plan.seats} for {plan.seats} seats" if plan.seats > 1 else ""
            return f"The {plan.cabin} fare on {name(flight)} is {fare} dollars{total}."
        case "aircraft":
            return f"{subject} is flown by {'an Airbus' if flight['aircraft'] == 'airbus' else 'a Boeing'}."
        case "meal":
            return f"{(flight['meal'] or 'no meal').capitalize()} is served on {name(flight)}."
        case "stops":
            return f"{subject} makes {counted(flight['stops'], 'stop')}."
        case "duration":
            parts = zip(divmod(flight["minutes"], 60), ("hour", "minute"), strict=True)
            return f"{subject} takes {listed([counted(number, unit) for number, unit in parts if number])}."
        case "departure":
            return f"{subject} {leaves}."
        case "arrival":
            return f"{subject} {arrives}."
    return f"{subject} {leaves} and {arrives}."


def confirmation(flight: Flight, plan: Plan) -> str:
    assert plan.day is not None
    payment = f" You will pay by {plan.payment}." if plan.payment else ""
    phone = f" We will call {digit_by_digit(plan.phone)} if anything changes." if plan.phone else ""
    return (
        f"You have {seats(plan)} on {name(flight)} "
        f"{route(flight['origin'], flight['destination'])} on {DAYS[plan.day].title()}.{payment}{phone}"
    )

"""What each request does to the plan, and what is said in return."""

from dataclasses import replace

from . import answers
from .english import DAYS, clock, counted, digit_by_digit
from .meaning import PERIODS, Objection, Request
from .timetable import Flight, Plan, Timetable


class Agent:
    def __init__(self, timetable: Timetable) -> None:
        self._timetable, self.plan = timetable, Plan()
        self._waiting: Request | None = None  # for a detail that was asked for

    def act(self, request: Request) -> str:
        """The reply. Raises `Objection` if the request is at odds with the flight that it names."""
        if request.intent == "restart":
            self.plan, self._waiting = Plan(), None
        match request.intent:
            case "information":
                return "What do you want to know?"
            case "reservation" | "restart":
                return "Where do you want to go, and when?"
        self.plan = self._updated(request)
        match request.intent:
            case "pay":
                return f"You will pay by {request.payment}."
            case "phone":
                return f"Your number is {digit_by_digit(request.phone or '')}."
        # A turn that only supplies details goes on with the question that needed them.
        goal = self._waiting if request.intent == "travel" and self._waiting else request
        question = self._missing(goal)
        self._waiting = goal if question else None
        noted = f"{answers.seats(self.plan)}. " if request.seats else ""
        return noted + (question or self._answer(goal))

    def _updated(self, request: Request) -> Plan:
        plan = self.plan
        details = {
            name: value for name, value in vars(request).items() if name in vars(plan) and value is not None
        }
        if request.flight is not None:
            flight = self._named_flight(request)
            details |= {"origin": flight["origin"], "destination": flight["destination"]}
            return replace(replace(_without_preferences(plan), **details), period=None, hour=None)
        if plan.destination and any(details.get(end, city) != city for end, city in _ends(plan).items()):
            # From where the plan ends, or to where it starts, means the way back.
            if request.origin == plan.destination or request.destination == plan.origin:
                plan = replace(plan, origin=plan.destination, destination=plan.origin)
            plan = _without_preferences(plan)
        if request.any_flight:
            plan = _without_preferences(plan)
        if request.period or request.hour is not None:
            plan = replace(plan, period=None, hour=None, flight=None)
        plan = replace(plan, **details)
        if plan.origin == plan.destination:
            raise Objection(
                f"I have you leaving from {plan.origin.title()}. From where to where do you want to go?"
            )
        if details.keys() & {"day", "nonstop", "aircraft"} and all(
            flight["number"] != plan.flight for flight in self._timetable.flights(plan)
        ):
            plan = replace(plan, flight=None)
        return plan

    def _named_flight(self, request: Request) -> Flight:
        assert request.flight is not None
        if not (flight := self._timetable.flight(request.flight)):
            raise Objection(f"There is no flight {digit_by_digit(request.flight)}. Which flight do you mean?")
        ends = {"origin": request.origin, "destination": request.destination}
        # A misheard digit must not book a seat to another city.
        if request.intent == "take" and self.plan.destination and not any(ends.values()):
            ends = _ends(self.plan)
        hour = flight["departure"] // 60
        if any(city not in (None, flight[end]) for end, city in ends.items()):
            fact = f"goes {answers.route(flight['origin'], flight['destination'])}"
        elif (request.period and hour not in PERIODS[request.period]) or (
            request.hour is not None and abs(flight["departure"] - 60 * request.hour) > 60
        ):
            fact = f"leaves at {clock(flight['departure'])}"
        else:
            return flight
        raise Objection(f"But {answers.name(flight)} {fact}. Which flight do you mean?")

    def _missing(self, goal: Request) -> str | None:
        plan = self.plan
        if plan.destination is None:
            return (
                "Where do you want to go?"
                if goal.intent == "travel"
                else "For which flight, or to which city?"
            )
        about_all = goal.topic in ("times", "count")
        if plan.day is None and (goal.intent == "take" or (plan.flight is None and not about_all)):
            return "On what day do you want to leave?"
        if plan.flight is not None and plan.day is not None and not about_all:
            flight = self._timetable.flight(plan.flight)
            assert flight
            if str(plan.day) not in flight["days"]:
                return (
                    f"There is no {answers.name(flight)} on {DAYS[plan.day].title()}. "
                    f"It flies on {answers.days(flight)}. On what day do you want to leave?"
                )
        return None

    def _answer(self, goal: Request) -> str:
        plan = self.plan
        flights = self._timetable.flights(plan)
        if not flights or goal.topic == "count":
            return answers.count(plan, flights)
        if goal.topic == "times":
            return answers.times(flights)
        flight = next((candidate for candidate in flights if candidate["number"] == plan.flight), flights[0])
        self.plan = replace(plan, flight=flight["number"])
        if goal.intent != "take":
            return answers.detail(goal.topic, flight, plan)
        if plan.flight is None:  # nothing is booked that the traveller has not heard of
            return f"{answers.detail(None, flight, plan)} To book it, say: I will take it."
        if not self._timetable.reserve(flight["number"], plan.seats):
            return f"I am sorry, {answers.name(flight)} has {counted(flight['free_seats'], 'seat')} left."
        return answers.confirmation(flight, plan)


def _without_preferences(plan: Plan) -> Plan:
    return replace(plan, period=None, hour=None, nonstop=None, aircraft=None, flight=None)


def _ends(plan: Plan) -> dict[str, str | None]:
    return {"origin": plan.origin, "destination": plan.destination}

"""The traveller's plan, and the SQLite queries that find flights for it."""

import sqlite3
from dataclasses import asdict, dataclass
from pathlib import Path

from .meaning import PERIODS

Flight = sqlite3.Row  # of the view `schedule`


@dataclass(frozen=True)
class Plan:
    """All that the turns so far have settled: the book's task model."""

    origin: str = "new york"
    destination: str | None = None
    day: int | None = None
    period: str | None = None
    hour: int | None = None
    nonstop: bool | None = None
    aircraft: str | None = None
    flight: int | None = None  # the one under discussion
    cabin: str = "coach"
    seats: int = 1
    payment: str | None = None
    phone: str | None = None


class Timetable:
    """It lives in memory, so reservations last as long as the program."""

    def __init__(self) -> None:
        self._database = sqlite3.connect(":memory:")
        self._database.row_factory = sqlite3.Row
        self._database.executescript(Path(__file__).with_name("timetable.sql").read_text())

    def flight(self, number: int) -> Flight | None:
        return self._database.execute("SELECT * FROM schedule WHERE number = ?", [number]).fetchone()

    def flights(self, plan: Plan) -> list[Flight]:
        """Those that fit, nearest to the plan's hour first, or else earliest."""
        hours = PERIODS[plan.period] if plan.period else range(24)
        return self._database.execute(
            """
            SELECT * FROM schedule
            WHERE origin = :origin AND destination = :destination
              AND (:day IS NULL OR instr(days, :day))
              AND departure / 60 BETWEEN :first AND :last
              AND (:nonstop IS NULL OR stops = 0)
              AND (:aircraft IS NULL OR aircraft = :aircraft)
            ORDER BY abs(departure - 60 * coalesce(:hour, 0))
            """,
            asdict(plan) | {"first": hours[0], "last": hours[-1]},
        ).fetchall()

    def reserve(self, number: int, seats: int) -> bool:
        """False if too few seats are free."""
        update = "UPDATE flights SET free_seats = free_seats - :seats WHERE number = :number AND free_seats >= :seats"
        return self._database.execute(update, {"number": number, "seats": seats}).rowcount == 1

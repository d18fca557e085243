"""A request in Spanish. It is made from the meaning alone, so sentences that mean the same come out the same."""

from .meaning import Request

_NUMBERS = (
    "cero",
    "uno",
    "dos",
    "tres",
    "cuatro",
    "cinco",
    "seis",
    "siete",
    "ocho",
    "nueve",
    "diez",
    "once",
    "doce",
)
_DAYS = ("lunes", "martes", "miércoles", "jueves", "viernes", "sábado", "domingo")
_CITIES = {"los angeles": "Los Ángeles", "new york": "Nueva York"}
_PERIODS = {"morning": "la mañana", "afternoon": "la tarde", "evening": "la noche"}
_CABINS = {"coach": "en clase turista", "first class": "en primera clase"}
_PAYMENTS = {"cash": "en efectivo", "card": "con tarjeta", "check": "con cheque"}
_FIXED = {
    "information": "Quisiera información.",
    "reservation": "Quisiera hacer una reserva.",
    "repeat": "Repítalo, por favor.",
    "restart": "Empecemos de nuevo.",
    "yes": "Sí.",
    "no": "No.",
    "goodbye": "Adiós.",
}
_QUESTIONS = {
    "times": "A qué horas salen los vuelos",
    "count": "Cuántos vuelos hay",
    "fare": "Cuánto cuesta {flight}",
    "aircraft": "Qué avión hace {flight}",
    "meal": "Se sirve comida en {flight}",
    "stops": "Cuántas escalas hace {flight}",
    "duration": "Cuánto dura {flight}",
    "departure": "A qué hora sale {flight}",
    "arrival": "A qué hora llega {flight}",
}


def in_spanish(request: Request) -> str:
    if request.intent in _FIXED:
        return _FIXED[request.intent]
    if request.payment:
        return f"Pagaré {_PAYMENTS[request.payment]}."
    if request.phone:
        return f"Mi número de teléfono es {_digits(request.phone)}."
    if request.any_flight:
        return "Me sirve cualquier vuelo."
    if request.aircraft:
        return f"Prefiero el {request.aircraft.title()}."
    flight = "el vuelo" if request.flight is None else f"el vuelo {_digits(request.flight)}"
    if request.topic:
        opening = _QUESTIONS[request.topic].format(flight=flight)
    elif request.intent == "take":
        opening = f"Tomaré {flight}"
    elif request.seats:
        opening = "Quisiera " + (
            "un asiento" if request.seats == 1 else f"{_NUMBERS[request.seats]} asientos"
        )
        opening += "" if request.flight is None else f" en {flight}"
    else:
        opening = f"Quisiera {'un vuelo' if request.flight is None else flight}"
    details = [
        request.cabin and _CABINS[request.cabin],
        request.nonstop and "sin escalas",
        request.origin and f"{'de' if request.destination else 'desde'} {_city(request.origin)}",
        request.destination and f"a {_city(request.destination)}",
        request.day is not None and f"el {_DAYS[request.day]}",
        _clock(request.hour)
        if request.hour is not None
        else request.period and f"por {_PERIODS[request.period]}",
    ]
    sentence = " ".join([opening, *(detail for detail in details if detail)])
    return f"¿{sentence}?" if request.topic else f"{sentence}."


def _city(name: str) -> str:
    return _CITIES.get(name, name.title())


def _digits(number: int | str) -> str:
    return " ".join(_NUMBERS[int(digit)] for digit in str(number))


def _clock(hour: int) -> str:
    if hour % 12 == 0:
        return "a mediodía" if hour else "a medianoche"
    period = _PERIODS["morning" if hour < 12 else "afternoon" if hour < 20 else "evening"]
    return f"a {'la una' if hour % 12 == 1 else f'las {_NUMBERS[hour % 12]}'} de {period}"

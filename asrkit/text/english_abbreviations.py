"""What English titles and other abbreviations may stand for. The tables were written by a language model."""

MONTHS = (
    *("january", "february", "march", "april", "may", "june"),
    *("july", "august", "september", "october", "november", "december"),
)


def _table(entries: str) -> dict[str, list[str]]:
    rows = (entry.strip().split(" ", 1) for entry in entries.split(","))
    return {written: spoken.split("|") for written, spoken in rows}


# These are never read as they are written.
_ALWAYS_EXPANDED = _table(
    """mr mister, mrs missus, dr doctor|drive, st saint|street, mt mount|mountain, jr junior, sr senior|sister,
    lt lieutenant, sgt sergeant, capt captain, cpl corporal, pvt private, cmdr commander, fr father,
    supt superintendent, mme madame, mlle mademoiselle, rd road, blvd boulevard, hwy highway, ln lane,
    ft feet|foot|fort|featuring, vs versus, etc et cetera, dept department, ltd limited, approx approximately,
    km kilometers|kilometer, cm centimeters|centimeter, kg kilograms|kilogram|kilos, mg milligrams|milligram,
    ml milliliters|milliliter, oz ounces|ounce, lb pounds|pound, lbs pounds, hr hour|hours, hrs hours,
    tsp teaspoons|teaspoon, tbsp tablespoons|tablespoon, hz hertz, khz kilohertz, mhz megahertz,
    ghz gigahertz, mb megabytes|megabyte, gb gigabytes|gigabyte|gigs, kw kilowatts|kilowatt"""
)
# The rest may be words as well. These count with a capital or a full stop.
_TITLES = _table(
    """ms miss, prof professor, rev reverend, gen general, col colonel, maj major, adm admiral, gov governor,
    sen senator, rep representative, pres president, hon honorable, det detective, esq esquire, ave avenue"""
)
# These need their full stop.
_STOPPED = _table(
    """no number, nos numbers, vol volume, fig figure, ch chapter, p page, pp pages, v versus, apt apartment,
    ext extension, co company|county, corp corporation, inc incorporated, bros brothers, e.g for example,
    i.e that is, mon monday, tue tuesday, tues tuesday, wed wednesday, thu thursday, thurs thursday,
    fri friday, sat saturday, sun sunday, sept september"""
) | {month[:3]: [month] for month in MONTHS}
# These need a number before them.
_UNITS = _table(
    """k thousand|kay, m million|meters|meter, b billion, bn billion, g grams|gram, l liters|liter,
    mm millimeters|millimeter, mi miles|mile, min minutes|minute, mins minutes, sec seconds|second,
    s seconds, h hours|hour, ms milliseconds, x times|by, c celsius, f fahrenheit, p pence"""
)


def is_month(word: str) -> bool:
    key = word.lower()
    return key in MONTHS or _STOPPED.get(key, [""])[0] in MONTHS


def expansions(word: str, has_stop: bool, after_number: bool) -> list[tuple[str, ...]]:
    """What `word`, given without its last full stop, may stand for."""
    key = word.lower()
    tables = [_ALWAYS_EXPANDED]
    tables += [_UNITS] * after_number + [_TITLES] * (has_stop or word.istitle()) + [_STOPPED] * has_stop
    return [tuple(spoken.split()) for table in tables for spoken in table.get(key, ())]


def is_always_expanded(word: str) -> bool:
    return word.lower() in _ALWAYS_EXPANDED

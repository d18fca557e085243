"""What English abbreviations, units and signs stand for. The tables were written by a language model."""


def _table(entries: str) -> dict[str, str]:
    return dict(entry.strip().split(" ", 1) for entry in entries.split(","))


# These are no words in their own right, so their case and their full stop do not matter.
ALWAYS = _table(
    """mr mister, mrs missus, dr doctor, prof professor, capt captain, lieut lieutenant, sgt sergeant,
    mme madame, mlle mademoiselle, messrs messieurs, jr junior, sr senior, mt mount, vs versus, etc et cetera,
    ok okay, ltd limited, dept department, govt government, approx approximately, blvd boulevard,
    hwy highway, feb february, sept september, oct october, nov november"""
)
# These need their case and their full stop.
STOPPED = _table(
    """Ms. ms, Col. colonel, Gen. general, Rev. reverend, Hon. honorable, Gov. governor, Sen. senator,
    Rep. representative, Lt. lieutenant, Maj. major, Adm. admiral, Fr. father, Ft. fort, Ave. avenue, Rd. road,
    Co. company, Corp. corporation, Inc. incorporated, Bros. brothers, Esq. esquire, Vol. volume, vol. volume,
    Fig. figure, Op. opus, pp. pages, cf. compare, viz. namely, ca. circa, v. versus, &c. et cetera,
    Ph.D. PhD, e.g. for example, Jan. january, Apr. april, Aug. august, Sep. september, Dec. december"""
)
BEFORE_NUMBER = _table("No. number, no. number, Nos. numbers, c. circa, p. page, b. born, d. died")
# In lower case they would be taken for common words.
SPELLED = frozenset(("US", "IT", "WHO", "AD", "LA", "AM", "PM"))

# Only after a number. The word with a + takes the plural.
UNITS = _table(
    """km kilometer+, m meter+, cm centimeter+, mm millimeter+, nm nanometer+, μm micrometer+, mi mile+,
    ft foot+, yd yard+, nmi nautical mile+, km2 square kilometer+, m2 square meter+, sqmi square mile+,
    m3 cubic meter+, ha hectare+, kg kilogram+, g gram+, mg milligram+, lb pound+, lbs pound+, oz ounce+,
    ml milliliter+, mL milliliter+, tsp teaspoon+, tbsp tablespoon+, mph mile+ per hour,
    km/h kilometer+ per hour, m/s meter+ per second, km/s kilometer+ per second, ms millisecond+, sec second+,
    secs second+, min minute+, mins minute+, hr hour+, hrs hour+, Hz hertz, kHz kilohertz, MHz megahertz,
    GHz gigahertz, kB kilobyte+, KB kilobyte+, kb kilobyte+, MB megabyte+, GB gigabyte+, TB terabyte+,
    kbit/s kilobit+ per second, Mbit/s megabit+ per second, Mbps megabit+ per second,
    Gbit/s gigabit+ per second, kW kilowatt+, MW megawatt+, GW gigawatt+, kWh kilowatt hour+, kV kilovolt+,
    hp horsepower, dB decibel+, ° degree+, °C degree+ celsius, °F degree+ fahrenheit, am a m, pm p m"""
)
FRACTIONS = _table(
    "1/2 one half, 1/3 one third, 2/3 two thirds, 1/4 one quarter, 3/4 three quarters, 24/7 twenty four seven"
)

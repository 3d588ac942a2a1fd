"""Units of measure, as people spell them in headers and beside numbers."""

from dataclasses import dataclass

from hums.aliases import Floats
from hums.io.vocabulary import fold


@dataclass(frozen=True)
class Measure:
    """A value in this unit is (value - zero) * size in the base unit of its quantity."""

    quantity: str
    size: float
    zero: float = 0.0

    def convert(self, values: Floats, target: "Measure") -> Floats:
        if self == target:
            return values
        return (values - self.zero) * self.size / target.size + target.zero


SECOND = Measure("duration", 1)
MINUTE = Measure("duration", 60)
HOUR = Measure("duration", 3600)
DAY = Measure("duration", 86400)
CELSIUS = Measure("temperature", 1)

_SPELLINGS = {
    Measure("duration", 1e-6): "us μs microseconds microsecondes",
    Measure("duration", 1e-3): "ms msec millisecond milliseconds milliseconde millisecondes",
    Measure("duration", 1e-1): "ds",
    SECOND: "s sec secs second seconds seconde secondes",
    MINUTE: "min mins mn minute minutes mm_ss m_ss min_s min_sec",
    HOUR: "h hr hrs hour hours heure heures h_mm hh_mm h_min h_mm_ss hh_mm_ss",
    Measure("duration", 3600e3): "kh",
    DAY: "d j day days jour jours",
    Measure("duration", 7 * 86400): "wk week weeks semaine semaines",
    Measure("duration", 365.25 / 12 * 86400): "month months mois",
    Measure("duration", 365.25 * 86400): "y yr yrs year years an ans annee annees",
    CELSIUS: "c oc degc celsius centigrade",
    Measure("temperature", 5 / 9, 32): "f of degf fahrenheit",
    Measure("temperature", 1, 273.15): "k degk kelvin kelvins",
    Measure("distance", 1): "km kilometres kilometers",
    Measure("distance", 1.609344): "mi miles",
}
_MEASURES = {
    word.replace("_", " "): measure for measure, words in _SPELLINGS.items() for word in words.split()
}
#: Words that may stand before a unit: "in hours", "degrés Celsius".
FILLERS = frozenset({"in", "en", "deg", "degree", "degrees", "degre", "degres"})


def measure_named(text: str) -> Measure | None:
    return _MEASURES.get(" ".join(word for word in fold(text).split() if word not in FILLERS))

"""Units of measure, as people spell them in headers and beside numbers."""

from dataclasses import dataclass

from hums.aliases import Floats
from hums.io.table.vocabulary import fold


@dataclass(frozen=True)
class Measure:
    """A value in this unit is (value - zero) * size in the base unit of its quantity."""

    name: str
    quantity: str
    size: float
    zero: float = 0.0

    def convert(self, values: Floats, target: "Measure") -> Floats:
        if self == target:
            return values
        return (values - self.zero) * self.size / target.size + target.zero


SECOND = Measure("seconds", "duration", 1)
MINUTE = Measure("minutes", "duration", 60)
HOUR = Measure("hours", "duration", 3600)
DAY = Measure("days", "duration", 86400)
CELSIUS = Measure("°C", "temperature", 1)

#: Units whose digits after the mark, or whose last two, count sixtieths: 4.48 is 4 min 48 s.
_SIXTIETHS = {
    MINUTE: "mm_ss m_ss min_s min_sec min_secs min_sek min_seg mn_s minutes_seconds minutes_secondes mmss",
    HOUR: "h_mm hh_mm h_min hr_min std_min hours_minutes heures_minutes hhmm",
}
_SPELLINGS = {
    Measure("microseconds", "duration", 1e-6): "us μs microseconds microsecondes",
    Measure("milliseconds", "duration", 1e-3): "ms msec millisecond milliseconds milliseconde millisecondes"
    " millisekunden milisegundos",
    Measure("tenths of a second", "duration", 1e-1): "ds",
    SECOND: "s sec secs second seconds seconde secondes sek sekunden seg segundos",
    MINUTE: f"min mins mn minute minutes minuten minutos {_SIXTIETHS[MINUTE]}",
    HOUR: f"h hr hrs hour hours heure heures std stunden horas h_mm_ss hh_mm_ss {_SIXTIETHS[HOUR]}",
    Measure("thousands of hours", "duration", 3600e3): "kh",
    DAY: "d j day days jour jours tage tagen dias",
    Measure("weeks", "duration", 7 * 86400): "wk week weeks semaine semaines wochen semanas",
    Measure("months", "duration", 365.25 / 12 * 86400): "month months mois monate monaten meses",
    Measure("years", "duration", 365.25 * 86400): "y yr yrs year years an ans annee annees jahre jahren anos",
    CELSIUS: "c oc degc celsius centigrade centigrados",
    Measure("°F", "temperature", 5 / 9, 32): "f of degf fahrenheit",
    Measure("K", "temperature", 1, 273.15): "k degk kelvin kelvins",
    Measure("km", "distance", 1): "km kilometres kilometers kilometer kilometros",
    Measure("miles", "distance", 1.609344): "mi miles millas",
}
_MEASURES = {word.replace("_", " "): measure for measure, some in _SPELLINGS.items() for word in some.split()}
#: Words that may stand before a unit: "in hours", "degrés Celsius".
FILLERS = frozenset({"in", "en", "deg", "degree", "degrees", "degre", "degres", "grad", "grados"})


def _bare(text: str) -> str:
    return " ".join(word for word in fold(text).split() if word not in FILLERS)


def measure_named(text: str) -> Measure | None:
    return _MEASURES.get(_bare(text))


def counts_sixtieths(text: str) -> bool:
    return any(_bare(text).replace(" ", "_") in some.split() for some in _SIXTIETHS.values())

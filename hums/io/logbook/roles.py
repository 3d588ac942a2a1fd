"""The columns of a logbook, and of a workshop's list of events."""

from dataclasses import replace

from hums.fleet import MAX_CONDITIONS
from hums.io.events import is_planning_header
from hums.io.table import samples, vocabulary
from hums.io.table.roles import Role
from hums.io.table.samples import Sample
from hums.io.table.vocabulary import words

_USE = words(
    "uses, use count, use number, use no, power on, power ons, power on count, power on number, starts,"
    "cycle, cycles, utilisation, utilisations, nombre d utilisations, nombre d utilisation, nb utilisations,"
    "nb d utilisations, nombre utilisations, numero d utilisation, n utilisation, n d utilisation,"
    "no utilisation, number of uses, einschaltungen, einschaltung, anzahl einschaltungen, einschaltzahler,"
    "anzahl starts, nutzung, nutzungen, zyklus, zyklen, uso, usos, numero de usos, numero de uso, encendido,"
    "encendidos, arranques, ciclo, ciclos"
)
_COUNTER = words(
    "operating minutes, running minutes, counter, hour counter, hours counter, operating time, running time,"
    "run time, cumulative time, cumulative operating time, elapsed time, time, age, compteur,"
    "compteur horaire, temps de fonctionnement, duree de fonctionnement, temps cumule, temps, minuten,"
    "betriebsminuten, zahler, zahlerstand, betriebszeit, betriebsdauer, laufzeit, zeit, alter, minutos,"
    "contador, contador horario, tiempo de funcionamiento, tiempo de operacion, tiempo acumulado, tiempo,"
    "edad"
)
_HOURS = words(
    "hour, hrs, operating hours, running hours, run hours, total hours, cumulative hours, hour meter, heures,"
    "heures de fonctionnement, horametre, stunden, betriebsstunden, betriebsstundenzahler, stundenzahler,"
    "laufstunden, horas, horas de funcionamiento, horas de operacion, horas de uso, horometro,"
    "contador de horas"
)
_LENGTH = words(
    "use duration, duration of use, use length, length of use, session length, session duration,"
    "session time, run length, run duration, mission duration, mission length, flight duration, time per use,"
    "run time per use, duree, duree d utilisation, duree de l utilisation, duree de la mission, dauer,"
    "nutzungsdauer, einschaltdauer, einsatzdauer, duracion, duracion de uso, duracion del uso"
)
#: The lengths of single uses under headers that name their unit, and the minutes in that unit.
LENGTHS_IN = dict.fromkeys(words("minutes per use, minutes this use, session minutes"), 1) | dict.fromkeys(
    words("hours per use, hours this use, session hours"), 60
)
_TMF = words(
    "cool down, cool down time, cool down duration, cooling time, duree mise en froid,"
    "duree de mise en froid, duree mise a froid, duree de mise a froid, temps de mise en froid,"
    "temps de mise a froid, temps mise en froid, mise en froid, mise a froid, temps de refroidissement,"
    "abkuhlzeit, abkuhldauer, kuhlzeit, abkuhlung, tiempo de enfriamiento, tiempo de enfriado,"
    "tiempo de refrigeracion, tiempo enfriamiento, enfriamiento"
)
_TEMPERATURE = words(
    "temp, start temperature, starting temperature, initial temperature, ambient temperature, start temp,"
    "starting temp, initial temp, ambient temp, ambient, t0, temperature initiale, temp initiale,"
    "temperature de depart, temperature ambiante, temperatur, starttemperatur, anfangstemperatur,"
    "outside temperature, air temperature, temperature exterieure, aussentemperatur, lufttemperatur,"
    "temperatura exterior, umgebungstemperatur, temperatura, temperatura inicial, temperatura ambiente"
)
_EVENT = words(
    "events, event type, evenement, evenements, failure, panne, ereignis, ereignisse, ausfall, evento,"
    "eventos, suceso, fallo, falla, averia"
)
_WORK = words(
    "description, work, work done,"
    "job, intervention, operation, travaux, maintenance, arbeit, intervencion, trabajo"
)
_TIME_OF_DAY = words("time, hour, time of day, start time, heure, temps, uhrzeit, zeit, hora, tiempo")
_ON = words("start, power on, switched on, on, debut, mise sous tension, beginn, ein, inicio, encendido")
_OFF = words("end, end time, stop, stop time, power off, switched off, off, fin, arret, ende, aus, apagado")
_UNIX_1990 = 631_152_000
_CONDITIONS = words(
    "condition, conditions, regime, load, speed, rpm, voltage, pressure, humidity, altitude, stress, setting,"
    "duty, grams, charge, vitesse, tension, pression, last, drehzahl, spannung, druck, betriebsart, carga,"
    "velocidad, presion, regimen"
)
CONDITIONS = ("condition", *(f"condition {place}" for place in range(2, MAX_CONDITIONS + 1)))
#: The roles that can say how long a unit has run, in order of preference.
COUNTERS = ("minutes", "hours", "duration", "time")


def _no_counter(sample: Sample) -> str:
    if sample.are_dates:
        return "holds dates"
    header = sample.header
    is_unsure = header.name in _TIME_OF_DAY and (not header.unit or ":" in header.unit)
    return "holds times of day" if is_unsure and sample.are_times_of_day else ""


def _no_tally(sample: Sample) -> str:
    """Bare "time" may be in any unit, so it is left to the role that asks which."""
    return "has no unit" if sample.header.name == "time" else _no_counter(sample)


def _no_length(sample: Sample) -> str:
    never_falls = len(sample.distinct) > 10 and sample.values == sorted(sample.values) != []
    return "only ever rises, unlike the lengths of uses" if never_falls else _no_counter(sample)


def _no_date(sample: Sample) -> str:
    is_unix_time = sample.header.name in _TIME_OF_DAY and min(sample.values, default=0) > _UNIX_1990
    is_sure = sample.header.name in vocabulary.DATE
    return "" if is_sure or sample.are_dates or is_unix_time else "holds no dates"


def _no_date_of_work(sample: Sample) -> str:
    return "says when work is due" if is_planning_header(sample.header.text) else _no_date(sample)


def _no_end(sample: Sample) -> str:
    return "" if sample.are_dates or sample.are_times_of_day else "holds no dates"


def _no_time_of_day(sample: Sample) -> str:
    return "" if sample.are_times_of_day else "holds no times of day"


def may_be_counter(sample: Sample) -> bool:
    return sample.are_numbers and sample.is_monotonic


def _no_use(sample: Sample) -> str:
    return "holds times" if sample.are_dates or sample.are_times_of_day else ""


def _may_be_use(sample: Sample) -> bool:
    return samples.may_be_count(sample) and (len(sample.distinct) > 1 or len(sample.filled) == 1)


def _is_condition(sample: Sample) -> bool:
    return sample.is_headed(*_CONDITIONS) and len(sample.distinct) > 1


def _counter(name: str, aliases: tuple[str, ...], *, is_fallback: bool = False) -> Role:
    return Role(
        name,
        "number",
        aliases,
        required=name == "minutes",
        replaces=None if name == "minutes" else "minutes",
        is_fallback=is_fallback,
        clock="h:mm",
        objection={"duration": _no_length, "time": _no_tally}.get(name, _no_counter),
        may_be=None if is_fallback else may_be_counter,
    )


_READING = Role(
    "tmf",
    "number",
    _TMF,
    is_reading=True,
    may_be_infinite=True,
    clock="m:ss",
    may_be=lambda sample: sample.are_numbers,
)
ROLES = (
    Role("unit", "text", vocabulary.UNIT, required=False, may_be=samples.may_be_unit),
    Role(
        "date",
        "time",
        vocabulary.DATE,
        required=False,
        vague=(*_TIME_OF_DAY, *_ON, "day", "jour", "tag", "dia"),
        excuses="minutes",
        is_incidental=True,
        objection=_no_date,
        may_be=samples.may_be_date,
    ),
    _counter("minutes", _COUNTER),
    _counter("hours", _HOURS),
    _counter("duration", (*_LENGTH, *LENGTHS_IN), is_fallback=True),
    _counter(
        "time",
        (*vocabulary.TALLIES, *words("seconds, day, days, weeks, months, years, jours, tage, dias")),
        is_fallback=True,
    ),
    Role("until", "time", _OFF, required=False, is_incidental=True, objection=_no_end),
    _READING,
    replace(
        _READING,
        name="signal",
        aliases=words("indicator, wear indicator, indicateur, indikator, indicador, senal"),
        vague=vocabulary.LEVEL,
        required=False,
        replaces="tmf",
        clock=None,
    ),
    Role("temperature", "number", _TEMPERATURE, required=False, may_be=samples.may_be_number),
    Role("use", "number", _USE, required=False, objection=_no_use, may_be=_may_be_use),
    # Any unknown word in this column is a failure, so "status" or "type" would be a rash guess.
    Role(
        "event", "text", _EVENT, required=False, may_be=samples.may_be_event, resembles=samples.holds_events
    ),
    Role(
        "time-of-day",
        "time",
        vague=(*_TIME_OF_DAY, *_ON),
        required=False,
        is_incidental=True,
        objection=_no_time_of_day,
    ),
    Role(CONDITIONS[0], "number", required=False, is_sought=False, resembles=_is_condition),
    *(Role(name, "number", required=False, is_sought=False) for name in CONDITIONS[1:]),
)

_ROLE = {role.name: role for role in ROLES}
#: A list of events has no readings, and needs only something to place them by.
WORKSHOP_ROLES = (
    *(_ROLE[name] for name in ("unit", "minutes", "hours", "time", "time-of-day")),
    replace(_ROLE["date"], keywords=("date", "datum", "fecha"), objection=_no_date_of_work),
    replace(_ROLE["use"], excuses="minutes", may_be=None),
    replace(_ROLE["event"], required=True, vague=(*vocabulary.EVENT, *_WORK)),
)

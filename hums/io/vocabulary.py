"""The English and French words that people put in headers and in event columns.

Header aliases may be spelt in any way, since `fold` is applied to both sides. The sets of event
words are already folded: look cells up with `event_word(cell) in FAILED`. Numeric codes are in no
set, because 1 is a failure in a lifetime table and a preventive action in a maintenance history.
"""

import re
import unicodedata
from functools import lru_cache


def words(text: str) -> tuple[str, ...]:
    """A list of words written with commas."""
    return tuple(word.strip() for word in text.split(","))


UNIT = words(
    "unit, unit id, unit number, unit no, unit name, serial, serial number, serial no, sn, s n, id, system,"
    "system id, engine, specimen, machine, device, device id, asset, asset id, equipment, item, vehicle,"
    "camera, camera id, unite, numero de serie, no de serie, n de serie, n serie, no serie, num serie,"
    "systeme, moteur, eprouvette, appareil, equipement, materiel, identifiant"
)
TIME = words(
    "time, t, age, life, lifetime, duration, operating time, running time, time to failure, ttf, hours,"
    "operating hours, running hours, minutes, days, weeks, months, years, miles, mileage, km, kilometres,"
    "kilometers, distance, cycles, cycle, kilocycles, megacycles, date, datetime, date time, timestamp,"
    "temps, duree, duree de vie, temps de fonctionnement, heures, heures de fonctionnement, jours,"
    "semaines, mois, annees, kilometrage, horodatage"
)
EVENT = words(
    "event, event type, type, status, state, outcome, failed, failure, cause, mode, failure mode, action,"
    "evenement, type d evenement, statut, etat, panne, defaillance, mode de defaillance"
)
COUNT = words("count, counts, quantity, qty, frequency, freq, number of units, nombre, effectif, quantite")
ENTRY = words("entry, entry time, entry age, age at entry, truncation, entree, age d entree, troncature")
LEVEL = words(
    "level, degradation, wear, signal, value, measurement, reading, increase, inches, length, crack length,"
    "niveau, usure, valeur, mesure, longueur"
)
DATE = words("date, datetime, date time, timestamp, date and time, date heure, date et heure, horodatage")
#: Aliases that yield to any other: beside "Serial", a column "Id" numbers the rows.
VAGUE = frozenset(
    words(
        "id, item, identifiant, camera, equipment, equipement, materiel, t, time, temps, age, cycle, cycles,"
        "type, state, etat, mode, failure mode, mode de defaillance, cause, action, value, valeur, reading,"
        "length, longueur"
    )
    + DATE
)

FAILED = frozenset(
    words(
        "failure, failures, failed, fail, f, fault, broken, breakdown, dead, corrective, cm,"
        "corrective maintenance, repair, replacement, panne, en panne, defaillance, defaillant, defaillante,"
        "hs, casse, correctif, mc, maintenance corrective, reparation, remplacement"
    )
)
CENSORED = frozenset(
    words(
        "censored, censor, right censored, c, suspended, suspension, s, survived, running, working, alive,"
        "ok, in service, censure, censuree, suspendu, suspendue, en service, en marche, survivant"
    )
)
PREVENTIVE = frozenset(
    words(
        "service, serviced, pm, preventive, preventative, preventive maintenance, maintenance, overhaul,"
        "preventif, mp, maintenance preventive, entretien, revision"
    )
)
START = frozenset(words("start, begin, beginning, debut"))
END = frozenset(words("end, stop, end of observation, fin, fin d observation"))
TOTAL = words(
    "total, totals, totaux, grand total, total général, subtotal, sous-total, sum, somme,"
    "average, mean, moyenne"
)
#: What a cell holds when nothing was recorded, in lower case.
MISSING = frozenset(
    {"", *words("na, n/a, n.a., nan, nat, null, none, missing, nd, n/d, n.d., -, --, ---, –, —, ., ?")}
)


def is_missing(cell: str) -> bool:
    """Whether a cell says that nothing was recorded, or holds a spreadsheet error such as #DIV/0!."""
    return cell.lower() in MISSING or bool(re.fullmatch(r"#(N/?A|[A-Z/0]+[!?])", cell))


@lru_cache(maxsize=4096)
def fold(text: str) -> str:
    """Lower case without accents, with one space for each run of punctuation."""
    bare = "".join(c for c in unicodedata.normalize("NFKD", text) if not unicodedata.combining(c))
    return " ".join(re.findall(r"[^\W_]+", bare.casefold()))


def event_word(cell: str) -> str:
    """A cell as the sets above spell it. Whole numbers lose their decimals: "-1.0" gives "-1"."""
    if code := re.fullmatch(r"([-+]?\d{1,9})(?:[.,]0*)?", cell.strip().replace("−", "-")):
        return str(int(code[1]))
    return fold(cell)

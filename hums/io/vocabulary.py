"""The English and French words that people put in headers and in event columns.

Header aliases may be spelt in any way, since `fold` is applied to both sides. The sets of event
words are already folded: look cells up with `event_word(cell) in FAILED`. Numeric codes are in no
set, because 1 is a failure in a lifetime table and a preventive action in a maintenance history.
"""

import re
import unicodedata


def _words(text: str) -> tuple[str, ...]:
    return tuple(word.strip() for word in text.split(","))


UNIT = _words(
    "unit, unit id, unit number, unit no, unit name, serial, serial number, serial no, sn, s n, id, system,"
    "system id, engine, specimen, machine, device, device id, asset, asset id, equipment, item, vehicle,"
    "camera, camera id, unite, numero de serie, no de serie, n de serie, n serie, no serie, num serie,"
    "systeme, moteur, eprouvette, appareil, equipement, materiel, identifiant"
)
TIME = _words(
    "time, t, age, life, lifetime, duration, operating time, running time, time to failure, ttf, hours,"
    "operating hours, running hours, minutes, days, weeks, months, years, miles, mileage, km, kilometres,"
    "kilometers, distance, cycles, cycle, kilocycles, megacycles, date, datetime, date time, timestamp,"
    "temps, duree, duree de vie, temps de fonctionnement, heures, heures de fonctionnement, jours,"
    "semaines, mois, annees, kilometrage, horodatage"
)
EVENT = _words(
    "event, event type, type, status, state, outcome, failed, failure, cause, mode, failure mode, action,"
    "evenement, type d evenement, statut, etat, panne, defaillance, mode de defaillance"
)
COUNT = _words(
    "count, counts, quantity, qty, frequency, freq, weight, number of units, nombre, effectif, quantite"
)
ENTRY = _words("entry, entry time, entry age, age at entry, truncation, entree, age d entree, troncature")
LEVEL = _words(
    "level, degradation, wear, signal, value, measurement, reading, increase, inches, length, crack length,"
    "niveau, usure, valeur, mesure, longueur"
)

FAILED = frozenset(
    _words(
        "failure, failures, failed, fail, f, fault, broken, breakdown, dead, corrective, cm,"
        "corrective maintenance, repair, replacement, panne, en panne, defaillance, defaillant, defaillante,"
        "hs, casse, correctif, mc, maintenance corrective, reparation, remplacement"
    )
)
CENSORED = frozenset(
    _words(
        "censored, censor, right censored, c, suspended, suspension, s, survived, running, working, alive,"
        "ok, in service, censure, censuree, suspendu, suspendue, en service, en marche, survivant"
    )
)
PREVENTIVE = frozenset(
    _words(
        "service, serviced, pm, preventive, preventative, preventive maintenance, maintenance, overhaul,"
        "preventif, mp, maintenance preventive, entretien, revision"
    )
)
START = frozenset(_words("start, begin, beginning, debut"))
END = frozenset(_words("end, stop, end of observation, fin, fin d observation"))
#: What a cell holds when nothing was recorded, in lower case.
MISSING = frozenset({"", *_words("na, n/a, n.a., #n/a, #na, nan, null, none, nd, n/d, n.d., -, --, –, —, ?")})


def fold(text: str) -> str:
    """Lower case without accents, with one space for each run of punctuation."""
    bare = "".join(c for c in unicodedata.normalize("NFKD", text) if not unicodedata.combining(c))
    return " ".join(re.findall(r"[^\W_]+", bare.casefold()))


def event_word(cell: str) -> str:
    """A cell as the sets above spell it. Whole numbers lose their decimals: "-1.0" gives "-1"."""
    if code := re.fullmatch(r"([-+]?\d{1,9})(?:[.,]0*)?", cell.strip().replace("−", "-")):
        return str(int(code[1]))
    return fold(cell)

"""The English, French, German and Spanish words that people put in headers.

They may be spelt in any way, since `key` is applied to both sides. hums.io.events has the event words.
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
    "systeme, moteur, eprouvette, appareil, equipement, materiel, identifiant,"
    "seriennummer, serien nr, gerat, geratenummer, gerate nr, gerate id, einheit, anlage, maschine, kamera,"
    "fahrzeug, probe, unidad, num de serie, nro de serie, serie, sistema, equipo, dispositivo, maquina,"
    "camara, vehiculo, probeta"
)
#: Kinds of machine, which name the unit only in a table that has no better column.
MACHINES = words(
    "pump, compressor, cooler, motor, turbine, generator, truck, car, bus, aircraft, tail number, locomotive,"
    "valve, transformer, laser, sample, tag, pompe, compresseur, vehicule, camion, avion, pumpe, kompressor,"
    "bomba, compresor"
)
#: Counters of something other than time.
TALLIES = words(
    "miles, mileage, km, kilometres, kilometers, distance, odometer, cycles, cycle, kilocycles, megacycles,"
    "kilometrage, kilometer, kilometerstand, laufleistung, zyklen, zyklus, lastwechsel, kilometros,"
    "kilometraje, millas, ciclos, ciclo"
)
DATE = words(
    "date, datetime, date time, timestamp, date and time, date heure, date et heure, horodatage, datum,"
    "zeitstempel, zeitpunkt, datum uhrzeit, datum und uhrzeit, fecha, fecha hora, fecha y hora,"
    "marca de tiempo"
)
#: Headers that fit the length of one life as well as an age.
LIFE = words(
    "life, lifetime, duration, time to failure, ttf, duree, duree de vie, lebensdauer, dauer, vida,"
    "vida util, duracion, tiempo hasta el fallo, tiempo hasta la falla, tiempo al fallo"
)
TIME = (
    *words(
        "time, t, age, operating time, running time, hours, operating hours, running hours, minutes, days,"
        "weeks, months, years, temps, temps de fonctionnement, heures, heures de fonctionnement, jours,"
        "semaines, mois, annees, zeit, alter, betriebszeit, betriebsdauer, laufzeit, ausfallzeit, stunden,"
        "betriebsstunden, minuten, tage, wochen, monate, jahre, tiempo, edad, tiempo de funcionamiento,"
        "tiempo de operacion, horas, horas de funcionamiento, horas de operacion, minutos, dias, semanas,"
        "meses, anos"
    ),
    *LIFE,
    *TALLIES,
    *DATE,
)
EVENT = words(
    "event, event type, type, status, state, outcome, failed, failure, cause, mode, failure mode, action,"
    "evenement, type d evenement, statut, etat, panne, defaillance, mode de defaillance, ereignis, zustand,"
    "ausfall, ausgefallen, ursache, ausfallursache, ausfallart, typ, art, massnahme, evento, suceso, estado,"
    "fallo, falla, averia, causa, modo de fallo, modo de falla, tipo, accion"
)
COUNT = words(
    "count, counts, quantity, qty, frequency, freq, number of units, no of units, number in state,"
    "number in group, number of failures, number of events, nombre, effectif, quantite, anzahl, stuckzahl,"
    "haufigkeit, menge, cantidad, frecuencia, recuento"
)
ENTRY = words(
    "entry, entry time, entry age, age at entry, age at start, start age, starting age, initial age,"
    "age at first observation, truncation, truncation time, left truncation, entree, age d entree,"
    "age a l entree, age au debut, age initial, troncature, eintritt, eintrittsalter, anfangsalter,"
    "startalter, alter bei beginn, alter zu beginn, entrada, edad de entrada, edad inicial, edad al inicio"
)
INSTALLED = words(
    "install date, installation date, installed on, date installed, date of installation, install,"
    "installation, hours at install, hours at installation, install hours, in service date, commissioned,"
    "commissioning date, fitted, date fitted, start date, date in, mise en service, date de mise en service,"
    "date d installation, date de pose, pose, date de debut, einbau, einbaudatum, inbetriebnahme,"
    "installationsdatum, startdatum, fecha de instalacion, instalacion, fecha de alta, puesta en servicio,"
    "fecha de inicio"
)
LEVEL = words(
    "level, degradation, wear, signal, value, measurement, reading, increase, inches, microns, length,"
    "crack length, capacity, vibration, rms, niveau, usure, valeur, mesure, longueur, verschleiss, wert,"
    "messwert, risslange, pegel, nivel, desgaste, degradacion, valor, medida, medicion, longitud, senal"
)
#: Aliases that yield to any other: beside "Serial", a column "Id" numbers the rows.
VAGUE = frozenset(
    words(
        "id, item, identifiant, camera, equipment, equipement, materiel, einheit, kamera, probe, unidad,"
        "serie, equipo, camara, t, time, temps, zeit, tiempo, age, alter, edad, cycle, cycles, zyklus,"
        "zyklen, ciclo, ciclos, type, state, etat, mode, failure mode, mode de defaillance, cause, action,"
        "zustand, ursache, ausfallursache, ausfallart, typ, art, massnahme, causa, modo de fallo,"
        "modo de falla, tipo, accion, value, valeur, wert, valor, reading, length, longueur, longitud,"
        "microns, capacity, vibration, rms"
    )
    + DATE
)
#: Headers of columns that never change a result.
ASIDES = words(
    "note, notes, comment, comments, remark, remarks, description, operator, technician, user, row, line,"
    "index, unnamed 0, commentaire, commentaires, remarque, remarques, observation, observations, operateur,"
    "technicien, ligne, bemerkung, bemerkungen, kommentar, notiz, bediener, techniker, zeile, nota, notas,"
    "comentario, comentarios, observaciones, operador, tecnico, fila"
)
TOTAL = words(
    "total, totals, totaux, grand total, total général, subtotal, sous-total, sum, somme,"
    "average, mean, moyenne, summe, gesamt, mittelwert, suma, promedio"
)
#: What a cell holds when nothing was recorded, in lower case.
MISSING = frozenset(
    {"", *words("na, n/a, n.a., nan, nat, null, none, missing, nd, n/d, n.d., -, --, ---, –, —, ., ?")}
    | set(words("<na>, k.a., k. a., n.v., s/d"))
)


def is_missing(cell: str) -> bool:
    """Whether a cell says that nothing was recorded, or holds a spreadsheet error such as #DIV/0!."""
    return cell.lower() in MISSING or bool(re.fullmatch(r"#(N/?[AV]|[A-Z/0]+[!?])", cell))


@lru_cache(maxsize=4096)
def fold(text: str) -> str:
    """Lower case without accents, with one space for each run of punctuation."""
    bare = "".join(c for c in unicodedata.normalize("NFKD", text) if not unicodedata.combining(c))
    return " ".join(re.findall(r"[^\W_]+", bare.casefold()))


@lru_cache(maxsize=4096)
def key(text: str) -> str:
    """One spelling for "cool-down", "cooldown" and "CoolDown", and for "Gerät" and "Geraet"."""
    return re.sub("(?<=[aou])e", "", fold(text)).replace(" ", "")

"""The one set of event words, in English, French, German and Spanish, for every reader.

Numeric codes are left to each reader, because 1 is a failure in a table of lifetimes and a preventive
action in a maintenance history.
"""

import re
import shlex
from collections.abc import Iterable, Mapping, Sequence
from enum import StrEnum
from functools import lru_cache

from hums.interpretation import printable, quoted
from hums.io.table.vocabulary import fold, key, words


class Meaning(StrEnum):
    """What an event word says. The values are those that `--event WORD=...` takes."""

    NONE = "none"
    RUNNING = "censored"
    SERVICE = "service"
    FAILURE = "failure"
    TIMEOUT = "timeout"
    NEW = "new"
    START = "start"
    END = "end"
    #: Failed at some time before the age given, or between two ages.
    LEFT = "left"
    INTERVAL = "interval"
    #: What an inspection found.
    HEALTHY = "healthy"
    WORN = "worn"
    DEGRADED = "degraded"


YES = frozenset(words("1, true, yes, y, vrai, oui, wahr, ja, verdadero, si"))
NO = frozenset(words("0, false, no, n, faux, non, falsch, nein, falso"))
CENSORING_HEADERS = words(
    "censored, censor, censoring, cens, is censored, right censored, suspended, suspension, is suspended,"
    "survived, running, still running, in service, still in service, active, alive, censure, censuree,"
    "suspendu, en service, zensiert, zensur, zensierung, in betrieb, censurado, censura, en servicio,"
    "still working, still in use, toujours en service, encore en service, en marche, noch in betrieb,"
    "im einsatz, aun en servicio, en funcionamiento"
)
#: What a header may add to the state that its column flags.
_HEADER_FILLERS = frozenset(words("is, was, has, still, unit, flag, indicator, right"))
#: These may record a failure, or only the work that ends one.
_REPAIRED = frozenset(
    words(
        "repair, repaired, reparation, repare, reparee, reparatur, repariert, instandsetzung, reparacion,"
        "reparado, reparada"
    )
)
#: These say that a part was changed, but not why.
REPLACED = frozenset(words("replacement, remplacement, austausch, ersatz, reemplazo, sustitucion"))
_REMOVED = frozenset(words("removal, removed, depose, ausbau, retirada, desmontaje"))
VISIT = frozenset(
    words("visit, inspection, check, visite, controle, inspektion, kontrolle, prufung, inspeccion, visita")
)

_SPELLINGS = {
    Meaning.FAILURE: (
        "failure, failures, failed, fail, f, fault, faulty, broken, broke, breakdown, broke down, dead, died,"
        "defect, defective, out of order, corrective, cm, corrective maintenance, exact,"
        "uncensored, not censored, not working, not ok, nok, out of service, ausser betrieb, no funciona,"
        "panne, en panne, defaillance, defaillant, defaillante, defaut, defectueux,"
        "hs, hors service, casse, cassee, correctif, corrective, mc, maintenance corrective,"
        "ausfall, ausgefallen, defekt, fehler, storung, schaden, kaputt,"
        "fallo, falla, fallado, fallada, fallido, averia, averiado, averiada,"
        "roto, rota, rotura, defectuoso, fuera de servicio, correctivo, mantenimiento correctivo,"
        + ",".join(_REPAIRED | REPLACED)
    ),
    Meaning.RUNNING: (
        "censored, censor, right, right censored, c, suspended, suspension, s, survived, surviving, survivor,"
        "running, run, working, alive, active, operating, operational, functional, functioning, unfailed,"
        "in service, in use, in operation, in field, ongoing, online, serviceable, intact, run out,"
        "censure, censuree, censure a droite, suspendu, suspendue, en service, en marche, en fonctionnement,"
        "en cours, en exploitation, survivant, actif, operationnel, operationnelle, fonctionne, fonctionnel,"
        "zensiert, rechtszensiert, in betrieb, im betrieb, im einsatz, lauft, laufend, aktiv, intakt,"
        "funktioniert, funktionsfahig, betriebsbereit, uberlebt, censurado, censurada, suspendido,"
        "suspendida, en servicio, en marcha, en uso, en funcionamiento, en operacion, funcionando, funciona,"
        "operativo, operativa, activo, activa, superviviente"
    ),
    Meaning.HEALTHY: (
        "healthy, ok, okay, good, fine, pass, passed, stable, normal, nominal, nothing, nothing found,"
        "nothing to report, nff, ntf, sain, ras, rien a signaler, bon, conforme, aucun, aucune, neant, io,"
        "in ordnung, gut, bestanden, ob, kein, keine, unauffallig, bien, bueno, correcto, sano, ninguno,"
        "ninguna, nada"
    ),
    Meaning.SERVICE: (
        "service, serviced, servicing, pm, preventive, preventative, preventive maintenance, maintenance,"
        "maintained, overhaul, overhauled, refurbished, refurbishment, preventif, mp, maintenance preventive,"
        "entretien, entretenu, revision, revise, revisee, wartung, gewartet, instandhaltung, uberholung,"
        "uberholt, vorbeugend, praventiv, mantenimiento, mantenimiento preventivo, preventivo, servicio,"
        "revisado, revisada"
    ),
    Meaning.NEW: (
        "new, installed, install, installation, commissioned, commissioning, neuf, installe, installee,"
        "mise en service, remise a neuf, neu, eingebaut, einbau, installiert, inbetriebnahme, nuevo, nueva,"
        "instalado, instalada, instalacion, puesta en servicio, puesta en marcha"
    ),
    Meaning.START: "start, begin, beginning, debut, beginn, anfang, inicio, comienzo",
    Meaning.END: (
        "end, stop, end of observation, end of test, end of study, fin, fin d observation, ende,"
        "beobachtungsende, final, fin de observacion"
    ),
    Meaning.TIMEOUT: (
        "timeout, timeouts, timed out, inf, infinity, no cool down, no cooling, not cooled, not cooled down,"
        "not cold, never cooled, never cooled down, did not cool, did not cool down, does not cool,"
        "failed to cool, failed to cool down, cool down timeout, cool down failed, not reached,"
        "delai depasse, temps depasse, hors delai, depassement, pas de mise en froid, pas de mise a froid,"
        "pas de froid, non refroidi, non refroidie, ne refroidit pas, pas de refroidissement, non atteint,"
        "non atteinte, zeituberschreitung, zeit uberschritten, keine abkuhlung, keine kuhlung,"
        "nicht abgekuhlt, kuhlt nicht, nicht erreicht, tiempo agotado, tiempo excedido,"
        "tiempo de espera agotado, sin enfriamiento, no enfria, no enfriado, no enfriada, no alcanzado,"
        "no alcanzada"
    ),
    Meaning.LEFT: "left, left censored, censure a gauche, linkszensiert, censurado por la izquierda",
    Meaning.INTERVAL: (
        "interval, interval censored, intervalle, censure par intervalle, intervall, intervallzensiert,"
        "intervalo, censurado por intervalo"
    ),
    Meaning.WORN: (
        "worn, light wear, slight wear, minor, lightly degraded, degrade leger, degradation legere,"
        "usure legere, usure non significative, abgenutzt, leichter verschleiss, desgastado, desgaste leve"
    ),
    Meaning.DEGRADED: (
        "degraded, significant wear, significantly degraded, major, degrade, degrade significatif,"
        "degradation significative, usure significative, starker verschleiss, degradado, desgaste importante"
    ),
    Meaning.NONE: (
        "remark, note, comment, info, test, tested, bench test, self test, inspected, checked, calibration,"
        "calibrated, cleaning, cleaned, lens cleaned, firmware update, software update, firmware updated,"
        "update, download, downloaded, storage, stored, shipped, transport, demo, training, mission, flight,"
        "recalibrated, recalibration, battery changed, battery change, battery replaced, moved, relocated,"
        "false alarm, power on, power off, remarque, commentaire, essai, verification, verifie, etalonnage,"
        "nettoyage, mise a jour, stockage, fausse alarme, bemerkung, hinweis, gepruft, kalibrierung,"
        "kalibriert, reinigung, gereinigt, lagerung, fehlalarm, nota, comentario, observacion, prueba,"
        "comprobado, verificado, calibracion, limpieza, actualizacion, almacenado, falsa alarma,"
        + ",".join(VISIT)
    ),
}
_WORDS = {key(word): meaning for meaning, text in _SPELLINGS.items() for word in words(text)}
#: Words that add nothing to a phrase: "still running", "Wartung durchgeführt", "500 h service".
_FILLERS = frozenset(
    map(
        key,
        words(
            "still, all, done, completed, performed, annual, yearly, periodic, routine, regular, general,"
            "full, visual, unit, camera, is, was, h, hours, encore, toujours, fait, faite, effectue,"
            "effectuee, annuel, annuelle, periodique, generale, noch, alles, durchgefuhrt, erledigt,"
            "jahrliche, aun, todavia, todo, realizado, realizada, anual, periodico, periodica"
        ),
    )
)
_PLANNED = frozenset(
    map(
        key,
        words(
            "planned, scheduled, preventive, preventative, preventif, planifie, planifiee, programme,"
            "programmee, geplante, geplanter, planmassige, vorbeugende, vorbeugender, praventive,"
            "praventiver, preventivo, preventiva, programado, programada"
        ),
    )
)
#: "No fault found", "pas de défaut", "kein Fehler", "sin avería". "No image" is not among them.
_DENIAL = re.compile(
    r"(?:no|not|non|without|pas(?: de| d| en)?|aucune?|sans|keine?|nicht|ohne|sin|ningun[ao]?) "
    r"(?:fault|fail|defe[ck]t|defaut|defaill|problem|issue|trouble|error|erreur|anomal|event|evenement|"
    r"evento|inciden|panne|broken|fehler|ausfall|ausgefallen|storung|stoerung|befund|schaden|ereignis|fall|"
    r"averia|novedad|beanstandung|auffalligkeit|finding|remark|remarque|comment|observa|action)\w*"
    r"(?: (?:found|detected|seen|observed|reported|yet|trouve|constate|detecte|gefunden|festgestellt|"
    r"encontrad|detectad)\w*)?"
)
#: Words that put a service in the future, or deny it: "service due", "Wartung verschoben", "not serviced".
_PENDING = re.compile(
    r"\b(?:due|overdue|pending|postponed|deferred|cancell?ed|skipped|missed|needed|required|requested|"
    r"recommended|booked|soon|next|needs|awaiting|to (?:be|do)|"
    r"a (?:prevoir|faire|planifier)|prevue?|reportee?|annulee?|requise?|prochaine?|en attente|"
    r"(?:uber)?fae?llig|verschoben|erforderlich|notig|ausstehend|empfohlen|nachste|"
    r"pendiente|(?:aplazad|pospuest|cancelad|necesari|previst|proxim)[oa])\b"
    r"|^(?:no|not|non|pas(?: de| d)?|sans|keine?|nicht|ohne|sin) | (?:not done|scheduled|planned|geplant)$"
)
#: Words that put the date under a header in the future, besides those of `_PENDING`.
_TARGET = re.compile(
    r"\b(?:plan(?!t)|schedul|target|deadline|expir|echeance|limite|soll|geplant|fae?llig|naechst|nachst|venc)"
)
#: Beside a word for service, these say that the unit may only have been looked at.
_LOOKED_AT = frozenset(words("visual, visuel, visuelle, revisado, revisada"))
_LABELLED_REMARK = re.compile(
    r"(\w+ )?(note|remark|comment|info|remarque|commentaire|bemerkung|hinweis|nota|comentario) ?:",
    re.IGNORECASE,
)
_UPDATE = re.compile(
    r"(new |mise a jour (du )?|actualizacion (de |del )?)?(firmware|software|logiciel|fw)( v?\d+)*"
    r"( (update|upgrade|install|flash|load|aktualis|actualiz)\w*)?( to)?( v?\d+)*"
)
#: Parts and mechanisms that name a cause of failure beyond doubt.
_CAUSES = frozenset(
    map(
        key,
        words(
            "cooler, bearing, electronic, electronics, electrical, mechanical, wear, wear out, valve, leak,"
            "seal, motor, compressor, dewar, fatigue, corrosion, crack, refroidisseur, roulement,"
            "electronique, usure, vanne, fuite, joint, moteur, compresseur, fissure, kuhler, elektronik,"
            "verschleiss, ventil, leck, dichtung, kompressor, riss, enfriador, rodamiento, electronica,"
            "desgaste, valvula, fuga, compresor, grieta"
        ),
    )
)


def event_word(cell: str) -> str:
    """A cell, folded. Whole numbers lose their decimals: "-1.0" gives "-1"."""
    if code := re.fullmatch(r"([-+]?\d{1,9})(?:[.,]0*)?", cell.strip().replace("−", "-")):
        return str(int(code[1]))
    return fold(cell)


def is_timeout(cell: str) -> bool:
    """Whether a cell says that the unit never cooled down: "timeout", "timeout (600 s)" or ">600"."""
    if re.fullmatch(r"(>=?|[≥＞]) ?\d[\d .,:]*[^\W\d]*|\+?∞", cell):
        return True
    bare = re.sub(r"( after| apres| nach| tras)? \d.*", "", fold(cell))
    return not cell.startswith("-") and _WORDS.get(key(bare)) == Meaning.TIMEOUT


@lru_cache(maxsize=4096)
def usual_meaning(cell: str) -> Meaning | None:
    """What a word or a short phrase usually says, or None if it is not known."""
    if is_timeout(cell):
        return Meaning.TIMEOUT
    if key(cell) in _WORDS:
        return _WORDS[key(cell)]
    is_update = _UPDATE.fullmatch(fold(cell)) and " " in fold(cell)  # "Software" alone may be what failed.
    if is_update or _LABELLED_REMARK.match(cell):
        return Meaning.NONE
    if (rest := _PENDING.sub(" ", fold(cell))) != fold(cell) and usual_meaning(rest) == Meaning.SERVICE:
        return Meaning.NONE  # Taken for a service or a failure, it would clear an alarm.
    tokens = [key(word) for word in _DENIAL.sub("ok", fold(cell)).split()]
    core = [token for token in tokens if token not in _FILLERS and not token.isdigit()]
    if whole := _WORDS.get("".join(core)):
        is_numbered_cause = whole == Meaning.FAILURE and any(map(str.isdigit, tokens))
        return None if is_numbered_cause or len("".join(core)) == 1 else whole  # "Fault 12", or "C 3".
    found = {_WORDS.get(token) for token in core if token not in _PLANNED}
    if _PLANNED.intersection(core) and (REPLACED | _REMOVED).intersection(core):
        return Meaning.SERVICE
    harmless = {Meaning.NONE, Meaning.HEALTHY, Meaning.RUNNING}
    if found and found <= harmless | {Meaning.SERVICE}:  # "Checked, OK" or "annual service done".
        return next(
            m for m in (Meaning.SERVICE, Meaning.RUNNING, Meaning.HEALTHY, Meaning.NONE) if m in found
        )
    return None


def is_doubtful(cell: str) -> bool:
    """Whether a phrase may be less than the service or failure that it names: "service test", "fault?"."""
    meaning = usual_meaning(cell)
    if meaning in (Meaning.SERVICE, Meaning.FAILURE) and "?" in cell:
        return True
    if meaning != Meaning.SERVICE:
        return False
    # In a list such as "serviced, tested", each item stands alone.
    items = [fold(item).split() for item in re.split(r"[,;+&/]", cell)]
    return all(
        any(word in _LOOKED_AT or _WORDS.get(key(word)) == Meaning.NONE for word in item)
        for item in items
        if len(items) == 1 or usual_meaning(" ".join(item)) == Meaning.SERVICE
    )


def is_planning_header(header: str) -> bool:
    """Whether a column says when work is due, not when it was done."""
    name = _spaced(header)
    return bool(_PENDING.search(name) or _TARGET.search(name))


def _spaced(header: str) -> str:
    return event_word(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", header))


def _flagged_state(header: str) -> tuple[str, str]:
    """A header without its brackets, and the state that it names."""
    named = _spaced(re.sub(r"[(\[].*", "", header))
    return named, " ".join(word for word in named.split() if word not in _HEADER_FILLERS)


def is_censoring_header(header: str) -> bool:
    """Whether a column flags the units that have not failed, as "censored" and "Still running?" do."""
    named, state = _flagged_state(header)
    if key(named) in map(key, CENSORING_HEADERS) or state.startswith(("censor", "censur", "zensier")):
        return True
    # A single letter is more likely to stand for "status" or "cause".
    return len(state) > 1 and usual_meaning(state) in (Meaning.RUNNING, Meaning.HEALTHY)


def flag_meaning(cell: str, header: str) -> Meaning | None:
    """What a yes or a no says under a header, or None if the cell is neither."""
    if (word := event_word(cell)) not in YES | NO:
        return None
    if is_censoring_header(header):
        return Meaning.RUNNING if word in YES else Meaning.FAILURE
    if word in NO:
        return Meaning.RUNNING
    flagged = usual_meaning(_flagged_state(header)[1])
    return flagged if flagged in (Meaning.SERVICE, Meaning.TIMEOUT) else Meaning.FAILURE


def is_cause(cell: str) -> bool:
    """Whether a phrase names a part that fails, alone or with a word for failure: "bearing failure"."""
    rest = [word for word in fold(cell).split() if _WORDS.get(key(word)) != Meaning.FAILURE]
    return key(" ".join(rest)) in _CAUSES


def event_option(word: str, meaning: str) -> str:
    """The option as it would be typed in a shell."""
    pair = f"{printable(word)}={meaning}"
    return f'--event "{pair}"' if shlex.quote(pair) != pair else f"--event {pair}"


class Glossary:
    """The user's meanings before the usual ones, with a record of what each word was taken for."""

    def __init__(self, given: Mapping[str, str]) -> None:
        self._given = {_spelling(word): (word, Meaning(meaning)) for word, meaning in given.items()}
        self._met: set[str] = set()
        self._guessed: dict[str, None] = {}
        self._taken: dict[str, str] = {}

    @property
    def taken(self) -> dict[str, str]:
        """What each word met was taken for, in an order that the order of rows does not change."""
        return dict(sorted(self._taken.items()))

    def given(self, cell: str) -> Meaning | None:
        """The meaning that the user gave to a cell."""
        if entry := self._given.get(_spelling(cell)):
            self._met.add(entry[0])
        return entry[1] if entry else None

    def meaning(self, cell: str) -> Meaning | None:
        return self.given(cell) or usual_meaning(cell)

    def record(self, cell: str, taken_for: str) -> None:
        if cell:
            self._taken.setdefault(cell, taken_for)

    def record_cause(self, cell: str) -> None:
        """Note a word that was taken for the name of a failure."""
        self.record(cell, "a cause of failure")
        if not self.given(cell) and not is_cause(cell):
            self._guessed[cell] = None

    def warnings(self, others: Iterable[str]) -> list[str]:
        """On the words that were guessed to be failures, which could have one of the `others` meanings."""
        warnings = []
        if guessed := sorted(self._guessed):
            option = event_option(guessed[0], "|".join([*others, "failure"]))
            warnings.append(
                f"unknown event words taken as failures: {quoted(guessed, 50)}; settle each with {option}"
            )
        unmet: Sequence[str] = [word for word, _ in self._given.values() if word not in self._met]
        if unmet:
            warnings.append(f"--event: no row holds {quoted(unmet)}; check the spelling")
        return warnings

    def repair_warnings(self) -> list[str]:
        """In the story of a unit, "failure" and then "repair" may be one failure, and count as two."""
        failures = [word for word, taken_for in self.taken.items() if "failure" in taken_for]
        repairs = [word for word in failures if fold(word) in _REPAIRED | REPLACED]
        unsettled = [word for word in repairs if not self.given(word)]
        if not unsettled or len(repairs) == len(failures):
            return []
        return [
            f"each {quoted(unsettled)} counts as a failure of its own; if it only ends the failure before it,"
            f" give {event_option(unsettled[0], 'none')}"
        ]


def _spelling(cell: str) -> str:
    """Ignores case, accents and punctuation, except in a cell that is all punctuation."""
    word = event_word(cell)
    return word if word.startswith("-") else key(word) or cell.strip()

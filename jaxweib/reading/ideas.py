"""The ideas that the words of a column's name stand for, in any order and in several languages.

A role follows from a combination of ideas together with what the column holds, so that `No. of
units`, `unit_count` and `Anzahl Einheiten` need no entries of their own.
"""

import enum
import functools
import re

from jaxweib.reading import names


class Idea(enum.Flag):
    TIME = enum.auto()
    FAILURE = enum.auto()
    SUSPENSION = enum.auto()
    NUMBER = enum.auto()
    UNITS = enum.auto()
    AT_RISK = enum.auto()
    CUMULATIVE = enum.auto()
    LOWER = enum.auto()
    UPPER = enum.auto()
    START = enum.auto()
    END = enum.auto()
    INSPECTION = enum.auto()
    ENTRY = enum.auto()
    STATE = enum.auto()
    MODE = enum.auto()
    SHIPMENT = enum.auto()
    STRENGTH = enum.auto()
    MEASURE = enum.auto()
    LABEL = enum.auto()
    FILLER = enum.auto()
    OTHER = enum.auto()


_WORDS = {
    Idea.TIME: "age hour hr h day week weeks month months year years cycle tage wochen monate gun "
    "hafta jours mois dias meses ore",
    Idea.FAILURE: "fail fails failed failure failures failing dead death deaths died event events "
    "broken defects defective returns returned panne pannes defaillance defaillances fallo fallos "
    "falla fallas averia guasto guasti falha falhas",
    Idea.SUSPENSION: "susp suspended suspension suspensions cens censor censored censoring "
    "survived "
    "survivors surviving survivals unfailed runout runouts running withdrawn withdrawals censure "
    "censures censurados suspendus suspensiones survivants",
    Idea.NUMBER: "n no nr nb num number numbers count counts qty quantity frequency freq adet "
    "adedi "
    "sayi sayisi nombre effectif quantite cantidad numero quantita menge",
    Idea.UNITS: "units items pieces pcs parts devices specimens samples subjects cases obs stuck "
    "einheiten teile unites unidades piezas pezzi",
    Idea.AT_RISK: "risk atrisk entering",
    Idea.CUMULATIVE: "cum cumulative cumulated kumuliert",
    Idea.LOWER: "lower left low lo l lb xl untere unten alt inferieur inferieure inferior",
    Idea.UPPER: "upper right high hi r u ub xr xu obere oben ust superieur superieure superior",
    Idea.START: "start started begin from since first install installed installation commissioned "
    "commissioning deployed built manufactured purchased purchase sold born birth service von "
    "beginn montaj kurulum baslangic debut inicio instalacion desde",
    Idea.END: "end ended stop stopped to until last removed removal retired replaced bis ende "
    "bitis "
    "son fin final hasta retiro depose",
    Idea.INSPECTION: "inspected inspection insp checked check readout good ok previous prev "
    "kontrol muayene controle inspeccion",
    Idea.ENTRY: "entry entered truncation truncated trunc",
    Idea.STATE: "state status outcome result delta observed condition zustand etat statut estado "
    "stato durum durumu sonuc",
    Idea.MODE: "mode modes cause causes mechanism reason modus neden nedeni modu causa modo",
    Idea.SHIPMENT: "shipped ship shipment shipments sold sales produced delivered verkauft",
    Idea.STRENGTH: "strength sigma uts mor breakdown rupture fracture dayanim",
    Idea.MEASURE: "stress load voltage volt volts temp temperature heat celsius kelvin humidity "
    "pressure speed direction current power dose size width length height diameter thickness mass "
    "capacity cost price level score mpa gpa ksi psi kv kn kg mm cm tb gb rpm hz deg kw",
    Idea.LABEL: "id index row unit item serial sn sample specimen rank order unnamed record group "
    "batch lot site plant line system machine engine vehicle model type code class sex treatment "
    "arm trt side position station rig run replicate version patient sira grup gruppe charge",
    Idea.FILLER: "of in at on the or and de du des d x t bound limit interval date total",
}
_IDEAS: dict[str, Idea] = {}
for _idea, _text in _WORDS.items():
    for _word in _text.split():
        _IDEAS[_word] = _IDEAS.get(_word, Idea(0)) | _idea

_STEMS = {
    Idea.TIME: "stunden zyklen dauer laufzeit suresi saati",
    Idea.FAILURE: "ausfall ausgefallen ariza",
    Idea.SUSPENSION: "zensier uberleb sansur durchlauf",
    Idea.NUMBER: "anzahl stuckzahl haufigkeit",
    Idea.UNITS: "stuck",
    Idea.START: "inbetrieb einbau",
    Idea.END: "ausbau",
    Idea.INSPECTION: "inspektion prufung",
    Idea.MODE: "ursache ausfallart fehlerart",
    Idea.STRENGTH: "festigkeit",
}
"""For the languages that join their words, or add endings to them."""


def _of_word(word: str) -> Idea:
    found = _IDEAS.get(word, Idea(0)) | (Idea.TIME if names.is_time_word(word) else Idea(0))
    for idea, stems in _STEMS.items():
        if any(stem in word for stem in stems.split()):
            found |= idea
    return found


def _of_compound(word: str) -> Idea:
    """`numfail` and `tstart` are two words each."""
    for cut in range(1, len(word) - 2):
        first, second = _of_word(word[:cut]), _of_word(word[cut:])
        if first and second and (cut > 1 or word[0] in "nt"):
            return first | second
    return Idea.OTHER


@functools.lru_cache(1024)
def ideas(name: str) -> Idea:
    """All that the name speaks of. A word that is not known adds `OTHER`."""
    found = Idea.NUMBER if "#" in name else Idea(0)
    for word in names.words(name[:200]):
        found |= _of_word(word) or _of_compound(word)
    return found & ~Idea.FILLER


def only(name: str, allowed: Idea) -> bool:
    """Whether the name speaks of nothing else, apart from a unit in brackets."""
    return not ideas(re.sub(r"[(\[].*", "", name)) & ~allowed

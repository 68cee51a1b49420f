"""What the heading of a column says, in any order of its words and in several languages.

A role follows from a combination of ideas together with what the column holds, so that `No. of
units`, `unit_count` and `Anzahl Einheiten` need no entries of their own.
"""

import enum
import functools
import re

from jaxweib.reading.names import key, words


class Idea(enum.Flag):
    LIFE = enum.auto()
    PERIOD = enum.auto()  # Time, in words that covariates and calendars use too.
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
    INDICATOR = enum.auto()
    MODE = enum.auto()
    SHIPMENT = enum.auto()
    STRENGTH = enum.auto()
    MEASURE = enum.auto()
    IDENTIFIER = enum.auto()
    GROUP = enum.auto()
    FILLER = enum.auto()
    OTHER = enum.auto()
    TIME = LIFE | PERIOD
    LABEL = IDENTIFIER | GROUP


# `word:` begins the usual names of a role, which are spelt as `key` spells a whole heading.
# `word*` is a stem, for the languages that join their words or add endings to them.
_VOCABULARY = {
    Idea.LIFE: """time: time times hours hrs cycles life lifetime lifetimes duration ttf tbf days
        minutes seconds km miles mileage revolutions strength sure zaman omur saat zeit stunden
        lebensdauer temps duree heures tiempo horas tempo""",
    Idea.PERIOD: """age hour hr h day week weeks month months year years cycle tage wochen monate
        gun hafta jours mois dias meses ore stunden* zyklen* dauer* laufzeit* suresi* saati*""",
    Idea.FAILURE: """fails failures failing deaths broken defects defective returns returned panne
        pannes defaillance defaillances fallo fallos falla fallas averia guasto guasti falha falhas
        cracked ausfall* ausgefallen* ariza*
        event: event events failed failure fail dead death died ariza ausfall ausgefallen""",
    # R's data sets write 1 for a failure under the names of `either`, and other programs write 0.
    Idea.SUSPENSION: """susp suspensions survivors surviving survivals unfailed runouts running
        withdrawn withdrawals censure censures censurados suspendus suspensiones survivants zensier*
        uberleb* sansur* durchlauf*
        censored: censored suspended suspension survived runout sansurlu zensiert
        either: cens censor censoring censorship sansur""",
    Idea.NUMBER: """n no nr nb num number numbers adedi sayi sayisi nombre effectif quantite
        cantidad numero quantita menge anzahl* stuckzahl* haufigkeit*
        count: count counts quantity qty frequency freq adet frekans anzahl""",
    Idea.UNITS: """units items pieces pcs parts devices specimens samples subjects cases obs
        einheiten teile unites unidades piezas pezzi stuck*""",
    Idea.AT_RISK: "risk atrisk entering",
    Idea.CUMULATIVE: "cum cumulative cumulated kumuliert",
    Idea.LOWER: """low lo l lb xl untere unten alt inferieur inferieure inferior
        lower: lower left""",
    Idea.UPPER: """high hi r u ub xr xu obere oben ust superieur superieure superior
        upper: upper right""",
    Idea.START: """start started begin from since first install installed installation commissioned
        commissioning deployed built manufactured purchased purchase sold born birth service von
        beginn montaj kurulum baslangic debut inicio instalacion desde inbetrieb* einbau*""",
    Idea.END: """end ended stop stopped to until last removed removal retired replaced bis ende
        bitis son fin final hasta retiro depose ausbau*""",
    Idea.INSPECTION: """inspected inspection insp checked check readout good ok previous prev
        examined kontrol muayene controle inspeccion inspektion* prufung*""",
    Idea.ENTRY: "entered truncated trunc entry: entry truncation",
    Idea.STATE: """state outcome result delta observed condition zustand etat statut estado stato
        durumu sonuc event: status durum""",
    Idea.INDICATOR: "indicator flag",
    Idea.MODE: """mode modes cause causes mechanism reason modus neden nedeni modu causa modo
        ursache* ausfallart* fehlerart*""",
    Idea.SHIPMENT: "shipped ship shipment shipments sold sales produced delivered verkauft",
    Idea.STRENGTH: "strength sigma uts mor breakdown rupture fracture dayanim festigkeit*",
    Idea.MEASURE: """stress load voltage volt volts temp temperature heat celsius kelvin humidity
        pressure speed direction current power dose size width length height diameter thickness mass
        capacity cost price level score mpa gpa ksi psi kv kn kg mm cm tb gb rpm hz deg kw""",
    Idea.IDENTIFIER: "id index row unit item serial sample specimen rank order unnamed record sira",
    Idea.GROUP: """sn group batch lot site plant line system machine engine vehicle model type code
        class sex treatment arm trt side position station rig run replicate version patient grup
        gruppe charge""",
    Idea.FILLER: "of in at on the or and de du des d x t bound limit interval date total",
    # Phrases and abbreviations, which say nothing as words of a longer heading.
    Idea(0): """time: failuretime failuretimes timetofailure timetoevent eventtime survivaltime
        hourstofailure cyclestofailure operatinghours stateendtime futime
        event: isfailed isfailure fs fors sf statefors eventobserved eventindicator failureindicator
        eventstatus failurestatus olay
        censored: iscensored rightcensored issuspended
        either: censoringindicator censorflag censorcode
        count: numberinstate numberofunits
        entry: entrytime entryage ageatentry lefttruncation
        cutoff: cutoff cutofftime cutoffage righttruncation
        lower: lowerbound lowerlimit lowertime timelower intervalstart
        upper: upperbound upperlimit uppertime timeupper intervalend""",
}
EVENT_ROLES = ("event", "censored", "either")


def _indexed() -> tuple[dict[str, str | None], dict[str, Idea], dict[str, Idea]]:
    """The role of each usual name, the ideas of each word, and the idea of each stem."""
    roles, of_words, of_stems = dict[str, str | None](), dict[str, Idea](), dict[str, Idea]()
    for idea, text in _VOCABULARY.items():
        role = None
        for word in text.split():
            if word.endswith(":"):
                role = word[:-1]
            elif word.endswith("*"):
                of_stems[word[:-1]] = idea
            else:
                of_words[word] = of_words.get(word, Idea(0)) | idea
                roles[word] = roles.get(word) or role
    return roles, of_words, of_stems


_ROLES, _WORDS, _STEMS = _indexed()


def role_of(name: str) -> str | None:
    """The role for which `name` is a usual name, if any."""
    return _ROLES.get(key(name))


def _of_word(word: str) -> Idea:
    found = _WORDS.get(word, Idea(0))
    for stem, idea in _STEMS.items():
        if stem in word:
            found |= idea
    return found


def _of_compound(word: str) -> Idea:
    """`numfail` and `tstart` are two words each. The cut may be chance, so it proves less."""
    for cut in range(1, len(word) - 2):
        first, second = _of_word(word[:cut]), _of_word(word[cut:])
        if first and second and (cut > 1 or word[0] in "nt"):
            found = first | second
            for sure, weaker in ((Idea.LIFE, Idea.PERIOD), (Idea.IDENTIFIER, Idea.GROUP)):
                if sure in found:
                    found = found & ~sure | weaker
            return found
    return Idea.OTHER


@functools.lru_cache(1024)
def ideas(name: str) -> Idea:
    """All that the name speaks of. A word that is not known adds `OTHER`."""
    found = Idea.NUMBER if "#" in name else Idea(0)
    for word in words(name[:200]):
        found |= _of_word(word) or _of_compound(word)
    return found & ~Idea.FILLER


def only(name: str, allowed: Idea) -> bool:
    """Whether the name speaks of nothing else, apart from a unit in brackets."""
    return not ideas(re.sub(r"[(\[].*", "", name)) & ~allowed

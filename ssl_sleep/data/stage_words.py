"""What a word among a night's stages means.

The languages are English, French, German, Italian, Spanish, Dutch and Portuguese.
"""

import re
import unicodedata
from functools import lru_cache

from ssl_sleep.core.epochs import N1, N2, N3, REM, UNSCORED, WAKE

LONGEST_NAME = 40
LONGEST_CLAIM = 15  # "Sleep stage" and a short word, in `plain` letters

_NOT_SCORED = (
    "? ?? u na nan ns uns unscored unscorable notscored noscore nostage unstaged unknown undefined "
    "indeterminate movementtime mt bewegungszeit unbekannt unbewertet inconnu indefini nonscore noncote "
    "sconosciuto desconocido onbekend ongescoord nietgescoord desconhecido indefinido"
)
_DISTURBANCES = (
    "a m art mvt artefact artifact artefakt artefatto artefacto artefato "
    "movement mouvement bewegung movimento movimiento beweging"
)
_SPELLINGS = {
    WAKE: "w wk awk wake awake waking wakefulness s0 n0 eveil eveille veille wach wachen wachzustand veglia "
    "sveglio vigilia despierto wakker waak waken vaken acordado desperto",
    N1: "n1 s1 nr1",
    N2: "n2 s2 nr2",
    N3: "n3 s3 nr3 n4 s4 nr4 n34 s34 n3n4 s3s4 sws slowwave deep tief profond lentprofond profondo profundo "
    "diepe ondaslentas ondelente",
    REM: "r rem sp paradoxal paradoxical paradoxaler paradoxer paradosso paradojico paradoxale mor "
    "rapideyemovement",
    UNSCORED: f"{_NOT_SCORED} {_DISTURBANCES}",
}
_WORDS = {word: stage for stage, words in _SPELLINGS.items() for word in words.split()}
_NUMBERS = {"0": WAKE, "1": N1, "2": N2, "3": N3, "4": N3, "34": N3, "i": N1, "ii": N2, "iii": N3, "iv": N3}

_SLEEP = "sleep|schlaf|sommeil|sonno|sueno|slaap|sono"
_STAGE = "stage|stadium|stade|stadio|estadio|estagio|etapa|fase|schlafphase"
_AROUND = f"(?:{_SLEEP}|{_STAGE})"
_BEFORE = f"(?:{_AROUND}(?:del?|di|d[ou]?)?)"
_NON_REM = "(?:n(?:on?|ao)?rem|nmor)"
_NAMED = re.compile(f"{_BEFORE}*({'|'.join(map(re.escape, _WORDS))})(?:{_AROUND}|phase)*")
_NUMBERED = re.compile(f"(?:{_BEFORE}|{_NON_REM})+({'|'.join(_NUMBERS)})(?:{_AROUND}|{_NON_REM})*")
_LIGHT = "light|leicht|leger|lentleger|leggero|ligero|lichte|leve|core"
_COARSE = re.compile(f"(?:{_SLEEP}|asleep|{_NON_REM}|{_LIGHT})+")
_SOUNDS_LIKE_STAGE = re.compile(rf"{_SLEEP}|{_STAGE}|^{_NON_REM}|^[nsw]?\d$")
_NOTE = re.compile(
    "light|licht|lumiere|luc[ei]|luz|arous|apn|hypop|snor|desat|spindle|kcomplex|limb|leg|plm|posit|supine|"
    "calib|impedan|record|start|stop|end|begin|onset|segment|boundary|^bad|stimulus|response|toilet|bathroom"
)
# MNE puts the type of a BrainVision marker before its text. A trigger such as "Stimulus/S 1" is no stage.
_MARKER_TYPE = re.compile(
    r"^(?:comment|note|marker|user ?defined|scoring|hypnogram|sleep|(?:sleep.?)?stag(?:es?|ing))/",
    re.IGNORECASE,
)


def plain(text: str) -> str:
    """Lower-case letters and digits, without accents."""
    return re.sub(r"[^\w?]|_", "", unicodedata.normalize("NFKD", text).casefold())


def name_in(text: str) -> str:
    """An annotation's text without the type before it, or the channel or code after it."""
    return _MARKER_TYPE.sub("", re.split(r"@@|\|", text)[0])


@lru_cache(maxsize=4096)
def stage_of(text: str) -> int | None:
    """The stage that a word means. A bare number means nothing without its coding."""
    word = plain(name_in(text))
    if len(word) > LONGEST_NAME:
        return None
    if named := _NAMED.fullmatch(word):
        return _WORDS[named[1]]
    numbered = _NUMBERED.fullmatch(word)
    return _NUMBERS[numbered[1]] if numbered else None


def claims_to_be_stage(text: str) -> bool:
    word = plain(_MARKER_TYPE.sub("", text))
    return word.startswith("sleepstage") and len(word) <= LONGEST_CLAIM


def is_coarse(text: str) -> bool:
    """A stage of a scoring with fewer than five, such as "light sleep"."""
    word = plain(name_in(text))
    return len(word) <= LONGEST_NAME and bool(_COARSE.fullmatch(word))


def is_disturbance(text: str) -> bool:
    """A word such as "Movement", which may name an epoch or an event inside one."""
    return plain(name_in(text)) in _DISTURBANCES.split()


def is_note(text: str) -> bool:
    """A usual note or event, such as "Lights off"."""
    return bool(_NOTE.search(plain(name_in(text)))) and not is_coarse(text)


def sounds_like_stage(text: str) -> bool:
    name = name_in(text)
    has_a_telling_word = _SOUNDS_LIKE_STAGE.search(plain(name)) or re.search(r"(?i)\brem\b", name)
    return is_coarse(text) or (len(plain(name)) <= LONGEST_CLAIM and bool(has_a_telling_word))

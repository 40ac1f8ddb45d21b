"""What the header of a column says: what the column holds, and in which unit."""

import re
import unicodedata
from functools import lru_cache

from ssl_sleep.data.stage_words import LONGEST_NAME, plain, stage_of

_SECONDS_PER = {
    "s|secs?|seconds?|sek|sekunden|secondes?|secondi|seconden|seg|segundos": 1.0,
    "ms|msecs?|millis|milliseconds?": 1e-3,
    "mins?|minutes?|minuten|minuti|minutos": 60.0,
    "h|hrs?|hours?|stunden|heures|ore|horas|uren": 3600.0,
}
_EPOCH = "epoch|epoche|epoque|epoca|page"
_TIME = (
    "time|timestamp|datetime|clock|hhmmss|hms|heure|temps|zeit|uhrzeit|hora|horario|tiempo|tempo|ora|orario|"
    "tijd|tijdstip|zeitpunkt"
)
_DURATION = "duration|dur|length|len|duree|dauer|lange|laenge|durata|duracion|duracao|duur"
_START = "onset|start|begin|beginning|init|debut|anfangs?|beginn|inicio|inicial|inizio|aanvang"
_ELAPSED = (
    "elapsed|rel|relative|relativ[aeo]?|ecoule|transcurrido|trascorso|decorrido|verstreken|verstrichene"
)
_UNIT = "|".join(_SECONDS_PER)
# Words that may stand around the telling one without changing what the column holds.
_OTHERS = (
    f"(?:{_TIME}|{_ELAPSED}|{_UNIT}|(?:{_EPOCH})[ns]?|recording|rec|stage|bout|event|segment|abs|absolute|local|utc|"
    "date|day|in|at|of|from|since|de|di|du|en|van|t)*"
)
_NAMES = {
    "epoch": f"(?:start|first|begin|from)?(?:{_EPOCH})s?(?:no|nr|num|number|nummer|index|idx|id)?|index",
    "duration": f"{_OTHERS}(?:{_DURATION}){_OTHERS}|(?:n|num|numberof)(?:{_EPOCH})s|time(?:spent)?instage",
    "end": f"{_OTHERS}(?:end|stop|finish|fin|final|fine|fim|ende|einde?){_OTHERS}|last(?:{_EPOCH})|to|bis",
    "onset": f"{_OTHERS}(?:{_START}|{_TIME}|{_ELAPSED}){_OTHERS}|secs?|seconds?|from|von",
    "event": "(?:event|annotation)s?(?:type|name)?|description|trialtype|evenement|ereignis|evento",
    "stage": r"(?:\d+sec)?(?:epoch)?(?:\w{0,9}sleep|schlaf|slaap)?"
    r"(?:stag(?:es?|ing)|stade|e?stadi(?:um|o)|estagio|etapa|fase)\w{0,12}"
    r"|h[iy]pno\w{0,9}|(?:scor(?:e|er|ing)|expert|rater)\d?|labels?|state|sleep|y",
}


@lru_cache(maxsize=4096)
def kind_of(name: str) -> str | None:
    """A key of ``_NAMES``. What stands in brackets counts only if it is part of such a name: "Time (end)"."""
    if len(plain(name)) > 2 * LONGEST_NAME or stage_of(name) is not None or name.endswith(":"):
        return None
    for word in (plain(name), plain(re.sub(r"[\[(].*", "", name))):
        for kind, pattern in _NAMES.items():
            if len(word) <= LONGEST_NAME and re.fullmatch(pattern, word):
                return kind
    return None


def words_of(name: str) -> list[str]:
    """In lower case, however they were joined: ``startTime_ms`` has three."""
    letters = unicodedata.normalize("NFKD", name).encode("ascii", "ignore").decode()
    return [word.lower() for word in re.findall("[A-Z]?[a-z]+|[A-Z]+(?![a-z])", letters)]


def seconds_per(name: str) -> float | None:
    """In the unit that a header names."""
    for word in reversed(words_of(name)):
        for unit, seconds in _SECONDS_PER.items():
            if re.fullmatch(unit, word):
                return seconds
    return None


def counts_epochs(name: str) -> bool:
    """As in "End epoch" and "Duration (epochs)", but not "Epoch duration"."""
    return bool(re.search(f"(?:{_EPOCH})[ns]?$", plain(name)))


def counts_samples(name: str) -> bool:
    return bool(re.search("sample|smp|points|ticks", plain(name)))


def says_elapsed(name: str) -> bool:
    """Whether its times count from the start of the recording, though they look like a clock's."""
    from_start = re.search("(?:from|since)(?:rec|recording)?start|^recordingonset", plain(name))
    return bool(from_start) or any(re.fullmatch(_ELAPSED, word) for word in words_of(name))


def says_clock(name: str) -> bool:
    return bool(re.search("clock|uhr|ofday|utc|local|^abs", plain(name)))


def says_utc(name: str) -> bool:
    return not {"utc", "gmt"}.isdisjoint(words_of(name))


def hints_at_time(name: str) -> bool:
    """One of its words is about time, though the whole is not known."""
    return any(kind_of(word) in ("onset", "duration", "end") for word in words_of(name))

"""One scoring, as the lines of each kind of table."""

from datetime import datetime, timedelta

import numpy as np

from tests.data.builders import (
    STAGES,
    WORDS,
)

RUNS = [(0, 60, "W"), (60, 30, "N1"), (90, 60, "N2"), (150, 60, "N3"), (210, 30, "N2"), (240, 60, "REM")]
RUNS += [(300, 30, "N1"), (330, 30, "W")]


def rows(template, words=WORDS, first=datetime(2020, 2, 1, 23, 58)):
    """A line for each epoch, of a scoring that passes midnight."""
    lines = []
    for i, stage in enumerate(STAGES):
        start, end = (first + timedelta(seconds=30 * n) for n in (i, i + 1))
        lines.append(template.format(i=i, n=i + 1, s=30 * i, t=start, end=end, w=words[stage], m=i / 2))
    return lines


FORMATS = {
    "words": rows("{w}", ["wake", "Stage 1", "NREM2", "Sleep stage N3", "Rem"]),
    "legend": ["# 0: Wake, 1: N1, 2: N2, 3: N3, 4: REM", *STAGES],
    "isruc": rows("{w}", "01235"),
    "rechtschaffen": rows("{w}", "W124R"),
    "one line": [",".join(rows("{w}"))],
    "title": ["Night 2, scored in May", "", "Stage", *rows("{w}\n")],
    "yasa": [",Stage,Confidence", *rows("{i},{w},0.9")],
    "pandas": [",0", *rows("{i},{w}")],
    "ours": ["onset,stage,W,N1,N2,N3,REM", *rows("{s},{w},0.2,0.2,0.2,0.2,0.2")],
    "decimal commas": ["onset;label;duration", *rows("{s},0;{w};30,0")],
    "minutes": ["Time (min)\tStage", *rows("{m}\t{w}")],
    "spaces": ["epoch stage", *rows("{n} Sleep stage {w}")],
    "changes": ["onset,stage", *(f"{a},{c}" for a, _, c in RUNS)],
    "u-time": [f"{a},{b},{c}" for a, b, c in RUNS],
    "lengths": ["stage,duration", *(f"{c},{b}" for _, b, c in RUNS)],
    "visbrain": [
        "*Duration_sec\t360.0",
        "*Datafile\tx",
        "Stage\tDuration",
        *(f"{c}\t{a + b - 0.7}" for a, b, c in RUNS),
    ],
    "old visbrain": ["*Duration_sec\t360.0", *(f"{c}\t{a + b}" for a, b, c in RUNS)],
    "elan": ["time_base 1.0", "epoch_nb 360", "epoch_list", *np.repeat(rows("{w}", "01245"), 30)],
    "remlogic": [
        *["RemLogic Event Export", "Patient:\tJosé", "Events Included:", "SLEEP-S0", "SLEEP-REM", ""],
        "Stade\tHeure [hh:mm:ss]\tÉvénement\tDurée[s]",
        *rows("{w}\t{t:%I:%M:%S %p}\tSLEEP-{w}\t30", ["S0", "S1", "S2", "S4", "REM"]),
        "S0\t12:00:05 AM\tAPNEA\t30",
    ],
    "domino": [
        *[
            "Signal ID: SchlafProfil",
            "Start Time: 01.02.2020 23:58:00",
            "Events list: N3,N2,N1,Rem,Wake",
            "Rate: 30 s",
        ],
        *rows("{t:%d.%m.%Y %H:%M:%S},000; {w}", ["Wach", "N1", "N2", "N3", "Rem"]),
    ],
    "alice": ["Epoch,Time,Stage", *rows("{n},{t:%H:%M:%S},{w}", [11, 12, 13, 14, 15])],
    "noxturnal": [
        *["Heure de début,Heure de fin,Événement,Durée,", "[],[],[],[s],"],
        *rows("{t:%d/%m/%Y %H:%M:%S},{end:%d/%m/%Y %H:%M:%S},{w},30,", ["Éveil", *WORDS[1:]]),
    ],
    "events": ["time,event", *rows("{t:%H:%M:%S},Sleep_stage_{w}"), "00:01:10,Arousal", "00:02:11,Movement"],
}

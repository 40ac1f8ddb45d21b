"""What a path holds: data, an encoder, a stager, a run or results."""

from pathlib import Path
from typing import Any

from ssl_sleep.core.epochs import STAGES
from ssl_sleep.core.files import damage_reported, kind_of, read_json
from ssl_sleep.data.night import Night
from ssl_sleep.data.options import ReadOptions
from ssl_sleep.data.source import open_data
from ssl_sleep.data.splits import count_labels, people
from ssl_sleep.training.log import read_log

BUNDLED = Path(__file__).parents[1] / "encoders" / "bundled"


def describe(source: str, read: ReadOptions) -> dict[str, Any]:
    path = Path(source).expanduser()
    kind = kind_of(path / "config.json") or kind_of(path / "protocol.json")
    is_bundled = not path.exists() and source in [folder.name for folder in BUNDLED.glob("*")]
    if kind == "encoder" or is_bundled or (kind is None and (path / "model.safetensors").exists()):
        return _encoder(source)
    if kind == "stager":
        return _stager(path)
    if kind == "run":
        return _run(path)
    if kind == "results":
        return _results(path)
    return _data(open_data(source, **read.given()))


def as_text(facts: dict[str, Any]) -> str:
    shown = {name: _words(value) for name, value in facts.items() if name != "nights"}
    lines = [f"{name.removeprefix('n_').replace('_', ' '):<18}{text}" for name, text in shown.items()]
    return "\n".join("".join(letter if letter.isprintable() else "?" for letter in line) for line in lines)


def _words(value: Any) -> str:
    if isinstance(value, dict):
        return ", ".join(f"{name} {_words(part)}" for name, part in value.items())
    if isinstance(value, list):
        return ", ".join(map(_words, value)) or "none"
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, int):
        return f"{value:,}"
    return str(value)


def _data(nights: list[Night]) -> dict[str, Any]:
    counts = count_labels(nights)
    n_epochs = sum(map(len, nights))
    held: dict[str, Any]
    if nights[0].kind == "signals":
        names = [channel.name for night in nights for channel in night.channels]
        held = {"channels": list(dict.fromkeys(names))}
    else:
        held = {"embedding_dim": nights[0].embeddings.shape[1]}
    return {
        "kind": nights[0].kind,
        "cohorts": sorted({night.cohort for night in nights}),
        "simulated": any(night.simulated for night in nights),
        "n_nights": len(nights),
        "n_people": len(people(nights)),
        **held,
        "n_epochs": n_epochs,
        "n_scored": int(counts.sum()),
        "n_unusable": n_epochs - sum(int(night.usable.sum()) for night in nights),
        "stages": dict(zip(STAGES, counts.tolist(), strict=True)),
        "nights": [
            {"name": n.name, "subject": n.subject, "n_epochs": len(n), "n_scored": int(n.scored.sum())}
            for n in nights
        ],
    }


def _encoder(source: str) -> dict[str, Any]:
    from ssl_sleep.encoders.saving import load_encoder

    encoder = load_encoder(source)
    facts = encoder.provenance
    return {
        "kind": "encoder",
        "name": encoder.name,
        "n_parameters": sum(weights.numel() for weights in encoder.parameters()),
        "embedding_dim": encoder.embedding_dim,
        "channels": [name for name, _ in facts.channels] or encoder.roles,
        "scaling": str(encoder.scaling),
        "objectives": facts.objectives,
        "steps": facts.steps,
        "n_people": facts.n_people,
        "n_labels": facts.n_labels,
        "simulated": facts.simulated,
    }


def _stager(path: Path) -> dict[str, Any]:
    from ssl_sleep.scoring.stager import load_stager

    stager = load_stager(path)
    labels = dict(zip(STAGES, stager.labels_per_stage, strict=True))
    return {"kind": "stager", "encoder": stager.encoder.name, "labels": labels, "simulated": stager.simulated}


def _run(path: Path) -> dict[str, Any]:
    config = read_json(path / "config.json", "run")
    log = read_log(path / "log.jsonl")
    with damage_reported(path / "config.json"):
        return {
            "kind": "run",
            "recipe": config["settings"]["name"],
            "preset": config["settings"]["preset"],
            "data": config["settings"]["data"],
            "simulated": config["simulated"],
            "steps_done": max((row["step"] for row in log), default=0),
            "steps_planned": sum(stage["steps"] for stage in config["stages"]),
            "has_encoder": (path / "encoder").is_dir(),
            "has_report": (path / "eval" / "report.html").exists(),
        }


def _results(path: Path) -> dict[str, Any]:
    from ssl_sleep.evaluation.findings import headline
    from ssl_sleep.evaluation.results import Results

    results = Results(path)
    return {
        "kind": "results",
        "simulated": results.protocol["simulated"],
        "n_fits": len(results.fits),
        "headline": headline(results),
    }

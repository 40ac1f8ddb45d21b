"""What a sweep records before it starts: what makes it this sweep, and what its reader must know."""

from collections.abc import Collection, Mapping, Sequence
from pathlib import Path

import numpy as np

from ssl_sleep.core.epochs import UNSCORED
from ssl_sleep.core.errors import notice
from ssl_sleep.core.tensor_files import checksum
from ssl_sleep.data.night import Night, digest
from ssl_sleep.data.roles import has_eog, stand_ins
from ssl_sleep.data.splits import Split, count_labels, people
from ssl_sleep.encoders import Encoder
from ssl_sleep.evaluation.metrics import confusion_matrix, scores
from ssl_sleep.evaluation.plan import Sweep
from ssl_sleep.evaluation.results import begin_results, data_identity, describe, describe_folds


def begin_sweep(
    folder: Path,
    plan: Sweep,
    splits: Mapping[str, Sequence[Split]],
    source: Sequence[Night],
    encoder: Encoder | None,
    seen: Collection[str],
) -> None:
    """Methods, ratios and seeds may be added to a folder later, so they are not part of its identity."""
    folds = [fold for kind in splits.values() for fold in kind]
    nights = list(dict.fromkeys(night for fold in folds for side in fold for night in side))
    tested = list(dict.fromkeys(night for fold in folds for night in fold.test))
    settings = {
        "--encoder": encoder and f"{encoder.name} {checksum(encoder.state_dict())}",
        "--split": sorted(splits),
        "data": data_identity(nights),
        "--source": data_identity(source) if source else None,
        "folds": digest(*(people(fold.test) for kind in sorted(splits) for fold in splits[kind])),
        "--draw": plan.draw,
        "--finetune-steps": plan.finetune_steps,
    }
    about = {"Encoder": _describe_encoder(encoder, nights), "Data": describe(nights)}
    if source:
        about["Source of other labels"] = f"{describe(source)}, {count_labels(source).sum():,} labels"
    about |= {f"Split by {kind}": describe_folds(kind, chosen) for kind, chosen in splits.items()}
    about["Labels"] = f"Drawn at random by {plan.draw}, nested across ratios"
    notes = []
    if encoder:
        about["Channels"] = (
            " ".join(stand_ins([*nights, *source], encoder.provenance.channels)) or "As in training"
        )
        if encoder.provenance.n_labels:
            notes.append(
                f"The encoder itself was trained on {encoder.provenance.n_labels:,} labels. Where "
                "they are this cohort's training labels, each ratio includes them; otherwise the regime is "
                "source+target."
            )
    if flattered := len(people([night for night in tested if night.person in seen])):
        notes.append(f"The encoder was trained on {flattered} of the test people, which flatters it.")
    labelled_first = source or [night for fold in folds for night in fold.train]
    if has_eog(tested) and not has_eog(labelled_first) and (encoder is None or "eog" in encoder.roles):
        notes.append("The test nights have EOG, which the labelled ones lack. Compare with --eog none.")
        notice(notes[-1])
    simulated = any(night.simulated for night in tested)
    if not simulated and any(night.simulated for night in [*nights, *source]):
        notes.append("Some training labels are simulated. The test nights are real.")
    begin_results(folder, settings, splits, about, notes, simulated, scorers=_agreement(tested))


def _describe_encoder(encoder: Encoder | None, nights: Sequence[Night]) -> str:
    if encoder is None:
        return (
            "None" if nights[0].channels else f"Given embeddings of {nights[0].embeddings.shape[1]} numbers"
        )
    facts = encoder.provenance
    size = f"{encoder.name}, {sum(weights.numel() for weights in encoder.parameters()):,} parameters"
    if not facts.steps:
        return size
    return (
        f"{size}; trained with {' then '.join(facts.objectives)} for {facts.steps:,} steps on "
        f"{facts.n_people} {'simulated ' if facts.simulated else ''}people, "
        f"using {facts.n_labels or 'no'} labels"
    )


def _agreement(nights: Sequence[Night]) -> dict[str, float] | None:
    """The second scorer's scores against the first, where there are two."""
    total = np.zeros((5, 5), np.int64)
    for night in nights:
        if night.second_stages is not None:
            both = night.scored & (night.second_stages != UNSCORED)
            total += confusion_matrix(night.stages[both], night.second_stages[both])
    if not total.any():
        return None
    found = scores(total, np.flatnonzero(total.sum(axis=1)).tolist())
    return {name: float(found[name]) for name in ("accuracy", "macro_f1", "kappa")}

"""The model card that is saved with an encoder."""

import html

from ssl_sleep.core.epochs import N_TIMES, SFREQ
from ssl_sleep.encoders.base import Encoder
from ssl_sleep.encoders.provenance import Provenance

TEMPLATE = """\
---
library_name: ssl-sleep
pipeline_tag: feature-extraction
tags: [eeg, sleep-staging]
---
# An ssl_sleep `{name}` encoder

It turns a 30 s epoch into {dimensions} numbers. For research, not diagnosis.

| | |
|---|---|
| Input | (epochs, {n_chans}, {n_times}) at {sfreq} Hz: {channels} |
| Scaling | {scaling} |
| Parameters | {n_parameters:,} |
| Training | {training} |
| Data | {data} |
| Labels used | {labels} |

```python
import ssl_sleep

encoder = ssl_sleep.load_encoder("{source}")
for night in ssl_sleep.open_data("path/to/recordings"):
    embeddings = encoder(encoder.normalize(night.signals))
```
"""


def model_card(encoder: Encoder, source: str = "path/to/this/folder") -> str:
    facts = encoder.provenance
    channels = ", ".join(f"{name} ({role.upper()})" for name, role in facts.channels) or "EEG"
    card = TEMPLATE.format(
        name=encoder.name,
        source=source,
        dimensions=encoder.embedding_dim,
        n_chans=encoder.n_chans,
        n_times=N_TIMES,
        sfreq=SFREQ,
        channels=html.escape(channels).replace("|", "&#124;"),
        scaling=encoder.scaling,
        n_parameters=sum(parameter.numel() for parameter in encoder.parameters()),
        training=_training(facts),
        data=_data(facts),
        labels=f"{facts.n_labels:,} epochs" if facts.n_labels else "none",
    )
    if facts.notes:
        card += f"\n{facts.notes.strip()}\n"
    return card


def _training(facts: Provenance) -> str:
    parts = ["elsewhere, on data that is not recorded here"] if facts.pretrained_elsewhere else []
    if facts.steps:
        parts.append(f"{' then '.join(facts.objectives)}, {facts.steps:,} steps of {facts.batch_size}")
    return "; then ".join(parts) or "none recorded"


def _data(facts: Provenance) -> str:
    if not facts.n_people:
        return "none recorded"
    if facts.simulated:
        return f"{facts.n_people} simulated people; no real recording"
    return f"{facts.n_people} people"

"""The model card that is saved with an encoder."""

import html

from ssl_sleep.core.epochs import N_TIMES, SFREQ
from ssl_sleep.encoders.base import Encoder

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
    trained = f"{' then '.join(facts.objectives)}, {facts.steps:,} steps of {facts.batch_size}"
    people = (
        f"{facts.n_people} simulated people; no real recording"
        if facts.simulated
        else f"{facts.n_people} people"
    )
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
        training=trained if facts.steps else "none recorded",
        data=people if facts.n_people else "none recorded",
        labels=f"{facts.n_labels:,} epochs" if facts.n_labels else "none",
    )
    return f"{card}\n{facts.notes.strip()}\n" if facts.notes else card

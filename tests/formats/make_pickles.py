"""Add what users pickle to a folder of samples: python -m tests.formats.make_pickles FOLDER"""

import gzip
import io
import pickle
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import torch
from sklearn.linear_model import LogisticRegression
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

import ssl_sleep
from tests.formats.make import STAGERS

# The published head has 64 million weights.
NARROWED = {"sslapp": {"widths": (2, 4), "embedding_dim": 6}}


def settings():
    """One of each public dataclass."""
    stage = ssl_sleep.Stage("simclr", 3, options={"optim": ssl_sleep.Optim(lr=0.5)})
    recipe = ssl_sleep.Recipe(
        "kept",
        "sslapp",
        [replace(stage, stopping=ssl_sleep.EarlyStopping(7))],
        scaling=ssl_sleep.Scaling("night-zscore", (1, 30)),
        protocols={"isruc": ssl_sleep.Protocol(eeg=("F3-A2",))},
        sweep=ssl_sleep.Sweep(("svm",)),
    )
    return [recipe, ssl_sleep.Training(5), ssl_sleep.ReadOptions(eog=("none",)), ssl_sleep.BatchSpec("pairs")]


def zoo():
    """Every encoder at both sizes, with weights that repeat so that the file stays small."""
    pattern = torch.randn(61, generator=torch.Generator().manual_seed(0))
    encoders = {}
    for name in ssl_sleep.list_encoders():
        for preset in ("small", "paper"):
            encoder = ssl_sleep.create_encoder(name, preset=preset, **NARROWED.get(name, {}))
            for weights in encoder.parameters():
                if weights.ndim > 1:
                    values = pattern[torch.arange(weights.numel()) % len(pattern)]
                    weights.data.copy_(values.view(weights.shape) / weights[0].numel() ** 0.5)
            encoders[f"{name}-{preset}"] = encoder.eval()
    return encoders


@torch.no_grad()
def embed(encoder, night):
    return encoder(encoder.normalize(night.signals)[:2]).numpy()[:, :64]


def main(samples):
    folder = samples / "pickles"
    folder.mkdir()
    night = ssl_sleep.open_data(samples / "store")[0]
    encoder, encoders = ssl_sleep.load_encoder(samples / "run"), zoo()
    torch.save(encoder, folder / "encoder.pt")
    whole_zoo = io.BytesIO()
    torch.save(encoders, whole_zoo)
    (folder / "zoo.pt.gz").write_bytes(gzip.compress(whole_zoo.getvalue()))

    pipeline = make_pipeline(ssl_sleep.EncoderTransformer(encoder), StandardScaler(), LogisticRegression())
    pipeline.fit(night.signals, night.stages)
    (folder / "pipeline.pkl").write_bytes(pickle.dumps(pipeline))
    others = {
        "settings": settings(),
        "night": replace(night, values=night.signals[:, :, :5].copy()),
        "stagers": {name: ssl_sleep.load_stager(samples / name) for name in STAGERS},
    }
    (folder / "others.pkl.gz").write_bytes(gzip.compress(pickle.dumps(others)))

    expected = {name: embed(each, night) for name, each in (encoders | {"encoder": encoder}).items()}
    np.savez(folder / "expected.npz", pipeline=pipeline.predict_proba(night.signals), **expected)


if __name__ == "__main__":
    main(Path(sys.argv[1]))

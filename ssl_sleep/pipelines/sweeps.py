"""Label-ratio sweeps, within a cohort and from one cohort to another."""

from pathlib import Path

from ssl_sleep.data.options import ReadOptions
from ssl_sleep.encoders import Encoder
from ssl_sleep.encoders.saving import locate_encoder
from ssl_sleep.evaluation.plan import Sweep
from ssl_sleep.evaluation.protocol import require_apart
from ssl_sleep.evaluation.results import Results
from ssl_sleep.evaluation.sweep import SweepRun
from ssl_sleep.pipelines.opening import Data, Source, as_encoder, open_nights


def sweep(
    data: Data,
    out: Source,
    *,
    encoder: Encoder | Source | None = None,
    test_data: Data | None = None,
    plan: Sweep | None = None,
    read: ReadOptions | None = None,
) -> Results:
    """Measure how many labels ``encoder``, or a folder of embeddings, needs. It continues in ``out``."""
    loaded = None if encoder is None else as_encoder(encoder)
    nights = open_nights(data, read, loaded)
    test = None if test_data is None else open_nights(test_data, read, loaded)
    if test:
        require_apart(nights, test, "--data and --test-data")
    return SweepRun(Path(out), plan or Sweep(), nights, loaded, test, training_log=_log_of(encoder)).run()


def transfer(
    source: Data,
    target: Data,
    out: Source,
    *,
    encoder: Encoder | Source | None = None,
    plan: Sweep | None = None,
    read: ReadOptions | None = None,
) -> Results:
    """Test on ``target`` with the labels of ``source``, with its own, and with one after the other.

    ``read`` applies to the target. The source is read with the encoder's channels, or may be a store.
    """
    loaded = None if encoder is None else as_encoder(encoder)
    source_nights, nights = open_nights(source, None, loaded), open_nights(target, read, loaded)
    require_apart(source_nights, nights, "--source and --target")
    plan = plan or Sweep(split=("subject", "epoch"))
    return SweepRun(
        Path(out), plan, nights, loaded, source=source_nights, training_log=_log_of(encoder)
    ).run()


def _log_of(encoder: Encoder | Source | None) -> Path | None:
    """The training log of the run that holds a saved encoder."""
    if encoder is None or isinstance(encoder, Encoder) or not Path(encoder).exists():
        return None
    folder = locate_encoder(encoder)
    return folder.parent / "log.jsonl" if folder.name == "encoder" else None

"""A folder of embeddings, one file per night."""

from collections import Counter
from pathlib import Path

from ssl_sleep.core.errors import InputError, notice
from ssl_sleep.core.outputs import begin_or_continue
from ssl_sleep.core.progress import progress_bar
from ssl_sleep.core.tensor_files import checksum
from ssl_sleep.data.embeddings import write_embeddings
from ssl_sleep.data.options import ReadOptions
from ssl_sleep.data.roles import stand_ins
from ssl_sleep.evaluation.embedding import encoder_embedder
from ssl_sleep.evaluation.protocol import seen_people
from ssl_sleep.pipelines.opening import Data, Source, as_encoder, open_nights
from ssl_sleep.training.devices import claimed, my_share, on_main, processes


def embed(source: Source, data: Data, out: Path, read: ReadOptions) -> int:
    """Embed every night into ``out``, which may already hold this encoder's embeddings. Returns the count."""
    encoder = as_encoder(source)
    nights = open_nights(data, read, encoder)
    if not all(night.channels for night in nights):
        raise InputError("--data already holds embeddings. Give recordings or a store.")
    name, count = Counter(night.name for night in nights).most_common(1)[0]
    if count > 1:
        raise InputError(f"{count} nights are named {name}. Embed each source of data into its own --out.")
    stand_ins(nights, encoder.provenance.channels)
    if encoder.provenance.n_labels:
        notice("This encoder was trained with labels. Sweep it with --encoder, so that ratios count them.")
    seen, embedder = seen_people(nights, encoder.provenance), encoder_embedder(encoder)
    settings = {"--encoder": f"{encoder.name} {checksum(encoder.state_dict())}"}
    with claimed(out):
        on_main(lambda: begin_or_continue(out / "config.json", "embeddings", settings))
        mine = my_share(nights)
        with progress_bar("Embedding", len(mine)) as show:
            for done, night in enumerate(mine, 1):
                write_embeddings(out, night, embedder(night), night.person in seen)
                show(done)
        processes().wait_for_everyone()
    return len(nights)

"""Carry an encoder to another cohort: with the source's labels, the target's, and one after the other."""

from pathlib import Path

from ssl_sleep import ReadOptions, Results, Sweep, launch, transfer

BOTH_SPLITS = Sweep(split=("subject", "epoch"))


def main(
    source: str,
    target: str,
    out: Path,
    read: ReadOptions,
    encoder: str | None = None,
    plan: Sweep = BOTH_SPLITS,
) -> Results:
    """
    Args:
        source: The cohort that the encoder was pretrained on, read with the encoder's channels.
        target: The cohort to test on. The flags for reading apply to it.
        out: The folder for the results. An interrupted sweep continues there.
        encoder: An encoder's folder, name or Hub id. Embeddings need none.
    """
    return transfer(source, target, out, encoder=encoder, plan=plan, read=read)


if __name__ == "__main__":
    launch(main)

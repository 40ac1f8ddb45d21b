"""How many labels does an encoder need? Sweep the share of labels, beside the controls."""

from pathlib import Path

from ssl_sleep import ReadOptions, Results, Sweep, launch, sweep


def main(
    out: Path,
    plan: Sweep,
    read: ReadOptions,
    data: tuple[str, ...] = ("simulated",),
    encoder: str | None = None,
    test_data: str | None = None,
) -> Results:
    """
    Args:
        out: The folder for the results. An interrupted sweep continues there.
        data: A store, a folder of recordings or of embeddings, simulated, or a name such as sleep-edf-20.
        encoder: An encoder's folder, name or Hub id. Embeddings need none.
        test_data: Other people to test on, in place of a split of --data.
    """
    return sweep(data, out, encoder=encoder, test_data=test_data, plan=plan, read=read)


if __name__ == "__main__":
    launch(main)

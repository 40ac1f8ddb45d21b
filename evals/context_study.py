"""What does each ingredient of the night-level model add, and do suggested labels beat random ones?"""

from ssl_sleep import launch, open_data, study_context


def main(data: str, ratio: float = 0.002, seeds: int = 3, folds: int = 5) -> None:
    """
    Args:
        data: A folder of embeddings with stages, as `ssl-sleep embed` writes.
        ratio: The share of the training people's labels to use.
        seeds: Draws of the labels.
        folds: Folds by person.
    """
    print(study_context(open_data(data), ratio, seeds, folds).to_string(index=False, na_rep=""))


if __name__ == "__main__":
    launch(main)

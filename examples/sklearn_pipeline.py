"""A pretrained encoder in a scikit-learn pipeline, cross-validated by person."""

import numpy as np
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import GroupKFold, cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

import ssl_sleep


def main(data: str = "simulated:6", encoder: str = "frugal-sim", folds: int = 3) -> float:
    """Return the mean accuracy on the people of each fold."""
    pretrained = ssl_sleep.load_encoder(encoder)
    nights = ssl_sleep.open_data(data)
    # Folds mix nights, so each is scaled by itself beforehand.
    x = np.concatenate([pretrained.normalize(night.signals).numpy()[night.scored] for night in nights])
    y = np.concatenate([night.stages[night.scored] for night in nights])
    people = np.concatenate([[night.person] * night.scored.sum() for night in nights])

    pipeline = make_pipeline(
        ssl_sleep.EncoderTransformer(pretrained, scale=False),
        StandardScaler(),
        LogisticRegression(C=0.3, max_iter=1000),
    )
    accuracy = float(cross_val_score(pipeline, x, y, groups=people, cv=GroupKFold(folds)).mean())
    print(f"Accuracy across {'simulated ' * nights[0].simulated}people: {accuracy:.1%}")
    return accuracy


if __name__ == "__main__":
    ssl_sleep.launch(main)

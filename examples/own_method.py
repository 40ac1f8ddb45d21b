"""Your own encoder and your own objective, through pretraining, a sweep, saving and loading."""

from pathlib import Path

from torch import Tensor, nn

import ssl_sleep


class TwoConvolutions(ssl_sleep.Encoder):
    """Options after ``n_chans`` are saved with the weights, so they must be JSON values."""

    def __init__(self, n_chans: int, width: int = 32) -> None:
        super().__init__(n_chans, map_dims=(width,))
        self.layers = nn.Sequential(
            *(nn.Conv1d(n_chans, width, 50, stride=6), nn.BatchNorm1d(width), nn.GELU(), nn.MaxPool1d(4)),
            *(nn.Conv1d(width, width, 7), nn.BatchNorm1d(width), nn.GELU()),
        )

    def feature_maps(self, x: Tensor) -> list[Tensor]:
        return [self.layers(x)]


class NearOrFar(ssl_sleep.Objective):
    """Says whether two epochs were recorded close together."""

    batch = ssl_sleep.BatchSpec("pairs", near=2, far=20)
    optim = ssl_sleep.Optim("adamw", lr=2e-3)

    def __init__(self, encoder: ssl_sleep.Encoder) -> None:
        super().__init__()
        self.encoder = encoder
        self.head = nn.Linear(encoder.embedding_dim, 1)

    def forward(self, batch: ssl_sleep.Batch, phase: str) -> dict[str, Tensor]:
        first, second = self.encoder(batch.x.flatten(0, 1)).unflatten(0, (-1, 2)).unbind(1)
        logits = self.head((first - second).abs()).squeeze(1)
        return {"near": nn.functional.binary_cross_entropy_with_logits(logits, batch.y.float())}


ssl_sleep.register_encoder("two-convolutions", TwoConvolutions)
ssl_sleep.register_objective("near-or-far", NearOrFar)


def main(
    data: str = "simulated:6", out: Path = Path("runs/own-method"), steps: int = 200
) -> ssl_sleep.Results:
    """Pretrain, then sweep on the people who were held out."""
    stage = ssl_sleep.Stage("near-or-far", steps=steps, batch_size=32)
    ssl_sleep.run_recipe(ssl_sleep.Recipe("own", "two-convolutions", [stage]), data, out, evaluate=False)
    encoder = ssl_sleep.load_encoder(out / "encoder")  # works wherever the class has been registered
    plan = ssl_sleep.Sweep(method=("linear",), ratios=(0.1, 0.5), seeds=2)
    return ssl_sleep.sweep(data, out / "sweep", encoder=encoder, plan=plan)


if __name__ == "__main__":
    ssl_sleep.launch(main)

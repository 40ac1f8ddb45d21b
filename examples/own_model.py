"""A pretrained encoder inside your own PyTorch model: frozen, under a GRU across epochs."""

import torch
from torch import Tensor, nn

import ssl_sleep

RUN = 20  # consecutive epochs that the model sees at once


class Stager(nn.Module):
    def __init__(self, encoder: ssl_sleep.Encoder) -> None:
        super().__init__()
        self.encoder = encoder.freeze()  # its batch-norm statistics stay fixed too
        self.norm = nn.BatchNorm1d(encoder.embedding_dim)
        self.context = nn.GRU(encoder.embedding_dim, 32, batch_first=True, bidirectional=True)
        self.head = nn.Linear(64, len(ssl_sleep.STAGES))

    def forward(self, x: Tensor) -> Tensor:
        """(batch, epochs, channels, times) to logits (batch, epochs, stages)."""
        embeddings = self.norm(self.encoder(x.flatten(0, 1))).unflatten(0, x.shape[:2])
        return self.head(self.context(embeddings)[0])


def main(data: str = "simulated:6", encoder: str = "frugal-sim", steps: int = 100) -> float:
    """Train on all people but the last, and return the accuracy on that one."""
    torch.manual_seed(0)
    model = Stager(ssl_sleep.load_encoder(encoder))
    nights = ssl_sleep.open_data(data)
    test = nights[-1]
    train = [night for night in nights if night.person != test.person]
    # Each night is scaled by itself, and then cut into runs.
    x = torch.cat([model.encoder.normalize(n.signals).unfold(0, RUN, RUN).movedim(-1, 1) for n in train])
    y = torch.cat([torch.tensor(night.stages).long().unfold(0, RUN, RUN) for night in train])

    optimizer = torch.optim.AdamW([p for p in model.parameters() if p.requires_grad], lr=5e-3)
    for _ in range(steps):
        rows = torch.randint(len(x), (4,))
        loss = nn.functional.cross_entropy(model(x[rows]).flatten(0, 1), y[rows].flatten(), ignore_index=-1)
        optimizer.zero_grad()
        loss.backward()
        optimizer.step()

    with torch.no_grad():
        stages = model.eval()(model.encoder.normalize(test.signals)[None])[0].argmax(dim=1).numpy()
    accuracy = float((stages == test.stages)[test.scored].mean())
    print(f"Accuracy on one {'simulated ' * test.simulated}person: {accuracy:.1%}")
    return accuracy


if __name__ == "__main__":
    ssl_sleep.launch(main)

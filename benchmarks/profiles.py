"""Where some work's time goes, and how near it comes to what the machine can multiply."""

import math
import re
import time
from collections import defaultdict
from collections.abc import Callable
from typing import Any, NamedTuple

import torch
from torch.profiler import ProfilerActivity, profile
from torch.utils.flop_counter import FlopCounterMode

from benchmarks.harness import timed

MATRIX_SIDE = 2048
KINDS = {
    "LSTMs": "rnn|lstm",
    "products": "mm_?$",
    "convolutions": "conv",
    "FFTs": "fft",
    "norms": "_norm",
    "optimiser": "adam",
    "other tensor operations": "",
}
"""By the names of torch's operators. The first that matches counts."""
LEAST_SHOWN = 0.04


class Profile(NamedTuple):
    seconds: float
    operations: int
    """Floating-point ones, in matrix products, convolutions and LSTMs."""
    shares: dict[str, float]

    def row(self, seconds: float | None, peak: float) -> list[str]:
        """``seconds`` is the time without the profiler, if that was measured."""
        parts = [f"{kind} {share:.0%}" for kind, share in self.shares.items() if share >= LEAST_SHOWN]
        return [f"{self.operations / (seconds or self.seconds) / peak:.0%}", ", ".join(parts)]


def profiled(build: Callable[..., Callable[[], object]], *arguments: Any) -> Profile:
    work = build(*arguments)
    aten = torch.ops.aten
    counted: dict[Any, Any] = {
        aten.baddbmm_: lambda _, first, second, **__: 2 * math.prod(first) * second[-1],
        aten.mkldnn_rnn_layer: _of_lstm,
        aten.mkldnn_rnn_layer_backward: lambda *shapes, **_: 2 * _of_lstm(*shapes),
    }
    with FlopCounterMode(display=False, custom_mapping=counted) as counter:
        work()
    with profile(activities=[ProfilerActivity.CPU]) as profiler:
        began = time.perf_counter()
        work()
        seconds = time.perf_counter() - began
    shares: dict[str, float] = defaultdict(float)
    for event in profiler.key_averages():
        if event.key.startswith("aten::"):
            kind = next(kind for kind, pattern in KINDS.items() if re.search(pattern, event.key))
            shares[kind] += event.self_cpu_time_total / 1e6 / seconds
    shares["Python and NumPy"] = 1 - sum(shares.values())
    return Profile(
        seconds, counter.get_total_flops(), dict(sorted(shares.items(), key=lambda item: -item[1]))
    )


def matrix_peak(precision: str) -> float:
    matrix = torch.randn(MATRIX_SIDE, MATRIX_SIDE).to(
        torch.float32 if precision == "fp32" else torch.bfloat16
    )
    return 2 * MATRIX_SIDE**3 / timed(lambda: lambda: matrix @ matrix, 40).seconds


def _of_lstm(
    x: tuple[int, ...], from_input: tuple[int, ...], from_state: tuple[int, ...], *_: Any, **__: Any
) -> int:
    return 2 * math.prod(x[:-1]) * (math.prod(from_input) + math.prod(from_state))

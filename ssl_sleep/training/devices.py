"""Processes, devices and precision, as Accelerate finds them."""

import os
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from datetime import timedelta
from pathlib import Path
from typing import Any, Literal, TypeVar

import torch
from accelerate import Accelerator, PartialState
from accelerate.state import AcceleratorState, is_initialized
from accelerate.utils import AutocastKwargs, DistributedDataParallelKwargs, broadcast_object_list

from ssl_sleep.core.errors import InputError, notice
from ssl_sleep.core.files import locked, remove_partial

Precision = Literal["auto", "fp32", "bf16", "fp16"]
T = TypeVar("T")

# Processes wait for each other while one prepares a cohort or finishes its folds.
PATIENCE = timedelta(hours=24)


def processes() -> PartialState:
    return PartialState(cpu=_on_cpu(), timeout=PATIENCE)


def leave_process_group() -> None:
    """Wait for the others first: a process that exits early can break their last exchange."""
    if torch.distributed.is_available() and torch.distributed.is_initialized():
        processes().wait_for_everyone()
        processes().destroy_process_group()


def resolve_precision(precision: Precision) -> str:
    """``auto`` is the launcher's choice if it made one, else bf16 where the device computes in it."""
    chosen: str = precision
    if precision == "auto":
        chosen = os.environ.get("ACCELERATE_MIXED_PRECISION", "no").lower()
        if chosen not in ("bf16", "fp16"):
            return "bf16" if _has_bf16() else "fp32"
    if chosen == "fp16" and processes().device.type == "cpu":
        notice("fp16 needs a GPU; using fp32.")
        return "fp32"
    return chosen


def make_accelerator(precision: str, find_unused: bool = False, **tracking: Any) -> Accelerator:
    """An accelerator for one training.

    Accelerate fixes one mixed precision per process, so fp32 is that precision with autocast off.
    """
    processes()
    if is_initialized():
        mixed = AcceleratorState().mixed_precision
    else:
        mixed = precision if precision != "fp32" else "bf16" if _has_bf16() else "no"
    if precision not in ("fp32", mixed):
        notice(f"This process already uses mixed precision {mixed!r}, so {precision} is not applied.")
    handlers = [
        AutocastKwargs(enabled=precision != "fp32"),
        DistributedDataParallelKwargs(find_unused_parameters=find_unused),
    ]
    return Accelerator(cpu=_on_cpu(), mixed_precision=mixed, kwargs_handlers=handlers, **tracking)


def on_main(work: Callable[[], T]) -> T:
    """Run ``work`` in the main process alone. Every process gets its result, or its refusal."""
    state = processes()
    if state.num_processes == 1:
        return work()
    outcome: list = [None, None]
    if state.is_main_process:
        try:
            outcome[0] = work()
        except (InputError, OSError) as error:
            outcome[1] = error
    result, failure = broadcast_object_list(outcome)
    if failure is not None:
        raise failure
    return result


def my_share(items: Sequence[T]) -> Sequence[T]:
    """This process's items; each item goes to exactly one process."""
    state = processes()
    return items[state.process_index :: state.num_processes]


@contextmanager
def claimed(folder: Path) -> Iterator[None]:
    """Lock an output folder on behalf of all processes, and clear what a killed run left half written."""
    with ExitStack() as stack:

        def claim() -> None:
            stack.enter_context(locked(folder))
            remove_partial(folder)

        on_main(claim)
        yield


@contextmanager
def seeded(seed: int) -> Iterator[None]:
    """Make the weights that are initialised inside depend on ``seed`` alone."""
    with torch.random.fork_rng(devices=[]):
        torch.default_generator.manual_seed(seed)
        yield


def seed_generators(seed: int, device: torch.device) -> None:
    # torch.manual_seed also visits every backend that is not in use, which shows in a short step.
    torch.default_generator.manual_seed(seed)
    if device.type != "cpu":
        torch.get_device_module(device).manual_seed(seed)


def _on_cpu() -> bool:
    forced = os.environ.get("ACCELERATE_USE_CPU", "").lower() in ("1", "true", "yes")
    return forced or torch.accelerator.current_accelerator(check_available=True) is None


def _has_bf16() -> bool:
    device = processes().device
    if device.type == "cuda":
        return torch.cuda.is_bf16_supported(including_emulation=False)
    capabilities = torch.cpu.get_capabilities()
    return device.type == "cpu" and bool(capabilities.get("avx512_bf16") or capabilities.get("amx_bf16"))

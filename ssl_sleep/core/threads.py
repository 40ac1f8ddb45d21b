"""Sharing torch's threads out between pieces of work."""

from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

import torch

Item = TypeVar("Item")
Result = TypeVar("Result")


def side_by_side(work: Callable[[Item], Result], items: Sequence[Item]) -> list[Result]:
    """``work`` on each item, without gradients, on a thread each.

    It is for operations so small that torch only loses time by splitting each between its threads.
    """
    work = torch.no_grad()(work)
    n_threads = torch.get_num_threads()
    if min(n_threads, len(items)) < 2:
        return [work(item) for item in items]
    try:
        with ThreadPoolExecutor(n_threads, initializer=_keep_to_one_thread) as pool:
            return list(pool.map(work, items))
    finally:
        torch.set_num_threads(n_threads)  # the workers' choice would hold for every later thread


def _keep_to_one_thread() -> None:
    torch.set_num_threads(1)

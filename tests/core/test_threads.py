from concurrent.futures import ThreadPoolExecutor

import pytest
import torch

from ssl_sleep.core.threads import side_by_side


@pytest.fixture
def three_threads():
    before = torch.get_num_threads()
    torch.set_num_threads(3)
    yield
    torch.set_num_threads(before)


def test_each_item_has_one_thread_and_no_gradient_and_keeps_its_place(three_threads):
    done = side_by_side(lambda item: (item, torch.get_num_threads(), torch.is_grad_enabled()), range(7))
    assert done == [(item, 1, False) for item in range(7)]


def test_the_callers_threads_are_as_before_even_after_a_failure(three_threads):
    with pytest.raises(ZeroDivisionError):
        side_by_side(lambda item: 1 / item, [1, 0])
    with ThreadPoolExecutor(1) as later:
        assert later.submit(torch.get_num_threads).result() == torch.get_num_threads() == 3

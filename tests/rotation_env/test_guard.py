"""Test days cannot be drawn under a guard, and can again after it."""

from concurrent.futures import ThreadPoolExecutor

import pytest

from rotation_env import DAY_STREAMS, InputError
from rotation_env.days.guard import judging, without_test_days


@pytest.mark.parametrize("stream", DAY_STREAMS)
def test_a_guard_refuses_the_test_streams_and_changes_no_other(depot, stream):
    before = depot.scenarios(2, stream).digest
    with without_test_days("a trial"):
        if stream in ("protocol", "fresh"):
            with pytest.raises(InputError, match=r"a trial.*validation"):
                depot.scenarios(2, stream)
        else:
            assert depot.scenarios(2, stream).digest == before
    assert depot.scenarios(2, stream).digest == before


def test_a_guard_ends_with_its_block_even_after_an_error(depot):
    with pytest.raises(InputError), without_test_days("a trial"):
        depot.scenarios()
    assert len(depot.scenarios()) == 100


def test_a_judge_draws_test_days_but_its_policy_and_other_threads_do_not(depot):
    with without_test_days("a trial"), judging(), ThreadPoolExecutor(1) as threads:
        assert len(depot.scenarios()) == 100
        assert isinstance(threads.submit(depot.scenarios).exception(), InputError)
        with pytest.raises(InputError, match="a policy"), without_test_days("a policy"):
            depot.scenarios()
        assert len(depot.scenarios()) == 100

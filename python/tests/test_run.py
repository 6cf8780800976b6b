"""A screen that asks for its own measurements."""

import numpy as np
import pandas as pd
import polars as pl
import pytest
from conftest import by_hand, pairs

import multistage as ms


class Bench:
    """Hands out the rows of a matrix, each value once."""

    def __init__(self, matrix, fails_at=None, failure=OSError):
        self.matrix, self.fails_at, self.failure = matrix, fails_at, failure
        self.used, self.calls = np.zeros(len(matrix), int), 0

    def one_by_one(self, requests):
        for stream, n in requests.items():
            self.calls += 1
            if self.calls == self.fails_at:
                raise self.failure("the instrument is off")
            self.used[stream] += n
            yield stream, self.matrix[stream, self.used[stream] - n : self.used[stream]]

    def as_dict(self, requests):
        return dict(self.one_by_one(requests))

    def as_matrix(self, requests):
        return np.array(list(self.as_dict(requests).values()))

    def as_wide(self, requests):
        return pd.DataFrame(self.as_matrix(requests), index=list(requests)).add_prefix("x")

    def as_frame(self, requests):
        return pd.DataFrame(self.one_by_one(requests), columns=["id", "value"]).explode("value")


@pytest.mark.parametrize("form", ["one_by_one", "as_dict", "as_matrix", "as_wide", "as_frame"])
def test_it_takes_just_what_the_plan_needs(form, plan, matrix):
    bench = Bench(matrix)
    result = plan.run(getattr(bench, form), 60)
    assert pairs(result) == [by_hand(plan, row - 0.5) for row in matrix]
    assert result.decisions["n"].tolist() == bench.used.tolist()
    assert result.decisions["stream"].tolist() == list(range(60))
    assert pairs(plan.run(None, 60, measurements=result.measurements)) == pairs(result)


@pytest.mark.parametrize("failure", [OSError, KeyboardInterrupt])
@pytest.mark.parametrize("fails_at", [1, 30, 61, 63])
def test_nothing_is_lost_or_measured_twice_after_a_failure(fails_at, failure, plan, matrix):
    bench = Bench(matrix, fails_at, failure)
    with pytest.raises(failure) as caught:
        plan.run(bench.one_by_one, 60)
    result = plan.run(bench.one_by_one, 60, measurements=caught.value.measurements)
    assert pairs(result) == [by_hand(plan, row - 0.5) for row in matrix]
    assert result.decisions["n"].tolist() == bench.used.tolist()


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"a": [1, np.inf]}, "not a finite number"),
        ({"a": [1], "typo": [2]}, "'typo', which is not in `streams`"),
        ({"a": ["high"]}, "must be numbers"),
        ([[1, 2]], "returned a list"),
        (np.ones((2, 2)), "a row for each of 1"),
    ],
)
def test_a_round_that_is_refused_is_kept(given, message, plan):
    taken = []
    with pytest.raises(ms.DataError, match=message):
        plan.run(lambda _: given, ["a"], measurements=taken)
    assert len(taken) == 1


@pytest.mark.parametrize("kind", [pd.DataFrame, pl.DataFrame])
def test_row_numbers_are_not_taken_for_ids(kind, plan, matrix):
    with pytest.raises(ms.DataError, match="round 1 only numbers its streams"):
        plan.run(lambda _: kind({"x1": matrix[:3, 0], "x2": matrix[:3, 1]}), [2, 1, 0, 3])


@pytest.mark.parametrize(
    "ids", [[(1, "a"), (2, "b")], [True, False], pd.date_range("2020", periods=2)]
)
def test_any_id_serves_in_a_table(ids, plan):
    def measure(requests):
        rows = [(key, 2 + at % 2) for key, n in requests.items() for at in range(n)]
        return pd.DataFrame([*rows, (ids[0], pd.NA)], columns=["stream", "value"])

    assert plan.run(measure, ids).signals == list(ids)


def test_lost_observations_are_asked_for_again_but_not_for_ever(plan):
    rng = np.random.default_rng(0)

    def measure(requests):
        lossy = {key: np.where(rng.random(n) < 0.1, np.nan, 2) for key, n in requests.items()}
        return lossy | {"dead": [None, pd.NA] * requests["dead"]}

    with pytest.warns(ms.MultistageWarning) as caught:
        result = plan.run(measure, [("plate", 1), "dead"])
    assert "'dead', stay pending" in str(caught[0].message)
    assert (result.signals, [*result.requests]) == ([("plate", 1)], ["dead"])


def test_two_groups_with_sizes_of_their_own():
    plan, rng = ms.design("mean", alt=1, groups=2, streams=20), np.random.default_rng(0)

    def measure(requests):
        for stream, n in requests.items():
            control, treatment = rng.normal(0, 1 + stream % 3, (2, n))
            yield stream, {"treatment": treatment + 1.5 * (stream == 4), "control": control}

    result = plan.run(measure, range(20))
    assert (result.signals, result.requests) == ([4], {})

    def as_matrices(requests):
        shape = (len(requests), max(requests.values()))
        return {"treatment": rng.normal(5, 1, shape), "control": rng.normal(0, 1, shape)}

    assert plan.run(as_matrices, 3).signals == [0, 1, 2]

import time

import numpy as np
import pytest
from contract_kit import create, noisy, run

import asktell as at


@pytest.mark.parametrize("rule", [{"delta1": -1}, {"target": np.nan}, {"patience": 0}, {"seconds": "60"}])
def test_a_bad_rule_is_refused_by_name(rule):
    with pytest.raises(at.AskTellError, match=next(iter(rule))):
        at.Stop(**rule)


@pytest.mark.parametrize("index", range(4))
def test_each_delta_stops_at_the_first_row_that_meets_it(index):
    rule = f"delta{index + 1}"
    deltas = [row.deltas[index] for row in run(create("gps-c", budget=60)).history[:-1]]
    optimizer = run(create("gps-c", budget=60, stop=at.Stop(**{rule: min(deltas)})))
    status = optimizer.status()
    assert (status.stop_reason, status.iteration, status.deltas[index]) == (rule, np.argmin(deltas) + 1, min(deltas))
    assert len(optimizer.trials) < 60


@pytest.mark.parametrize(("direction", "sign"), [("minimize", 1), ("maximize", -1)])
def test_patience_counts_iterations_since_the_last_gain(direction, sign):
    values = sign * np.array([5, 6, 6, 4, 7, 4, 8, 0, 9, 9, 9, 9])
    optimizer = run(create("random", direction=direction, stop=at.Stop(patience=3)), lambda batch: values[batch.ids])
    assert (len(optimizer.trials), optimizer.status().stop_reason) == (7, "patience")
    optimizer.update(stop=at.Stop(patience=2))
    assert len(run(optimizer, lambda batch: values[batch.ids]).trials) == 10


def test_under_noise_the_whole_interval_must_reach_the_target():
    optimizer = run(create("gps-c", budget=100, stop=at.Stop(target=0.01)))
    assert optimizer.status().stop_reason == "target"
    assert [row.high <= 0.01 for row in optimizer.history] == [False] * (len(optimizer.history) - 1) + [True]


def test_without_noise_one_result_reaches_the_target_until_it_is_retracted():
    optimizer = create("gps-c", noise=0, direction="maximize", stop=at.Stop(target=10))
    first, second = optimizer.ask(2)
    optimizer.tell(first, 10)
    assert len(optimizer.ask(1)) == 0
    assert (optimizer.status().stop_reason, optimizer.done) == ("target", False)
    optimizer.tell(second, 3)
    assert optimizer.done
    optimizer.retract(first)
    assert len(optimizer.ask(1)) == 1


def test_seconds_stop_the_search_and_dropping_the_rule_resumes_it():
    def slow(batch):
        time.sleep(0.01)
        return noisy(batch)

    optimizer = run(create("random", stop=at.Stop(seconds=0.05)), slow)
    assert optimizer.status().stop_reason == "seconds"
    assert 1 <= len(optimizer.trials) <= 5
    optimizer.update(stop=None)
    assert len(run(optimizer, n=100).trials) == optimizer.settings.budget

import copy
import math

import numpy as np
import pytest
from gest_api import Generator
from gest_api.vocs import VOCS, ContinuousVariable

import asktell as at
from asktell.integrations.gest import AskTellGenerator


def vocs(**fields):
    return VOCS(**{"variables": {"x": [-1, 1]}, "objectives": {"f": "MINIMIZE"}} | fields)


@pytest.mark.parametrize(("goal", "sign"), [("MINIMIZE", 1), ("MAXIMIZE", -1)])
def test_the_standard_loop_finds_the_optimum(goal, sign):
    generator = AskTellGenerator(
        vocs(objectives={"f": goal}, constants={"c": 0.3}, observables={"log"}), budget=20, seed=1
    )
    assert isinstance(generator, Generator) and generator.returns_id
    while points := generator.suggest():
        assert all(set(point) == {"x", "c", "_id"} for point in points)
        generator.ingest([p | {"f": sign * (p["x"] - p["c"]) ** 2, "log": "text"} for p in reversed(points)])
    generator.finalize()
    assert generator.optimizer.best().params["x"] == pytest.approx(0.3, abs=0.05)


def test_several_objectives_give_a_front_within_the_constraints():
    problem = vocs(objectives={"f": "MINIMIZE", "g-1": "MAXIMIZE"}, constraints={"h": ["LESS_THAN", 0.5]})
    generator = AskTellGenerator(problem, budget=12, noise=0, seed=1)
    while points := generator.suggest():
        generator.ingest([p | {"f": p["x"] ** 2, "g-1": p["x"], "h": p["x"]} for p in points])
    places = [point.params["x"] for point in generator.optimizer.front()]
    assert len(places) > 4 and min(places) > -0.05 and 0.4 < max(places) <= 0.5


def test_variables_keep_their_kinds():
    variables = {"even": {6, 2, 4}, "odd": {1, 2.5, "a"}, "n": ContinuousVariable(domain=[0.5, 3], dtype="int32")}
    space = AskTellGenerator(vocs(variables=variables), "random").optimizer.space
    assert space == at.Space({"even": at.Integer(2, 6, step=2), "odd": at.Choice([1, 2.5, "a"]), "n": at.Integer(1, 3)})


def test_results_come_with_an_id_or_without():
    generator = AskTellGenerator(vocs(), "random")
    first, second, third = generator.suggest(3)
    generator.ingest(
        [
            first | {"f": None, "_id": np.int64(0)},
            {"x": second["x"], "f": 2.0},
            third | {"f": np.float32(3), "_id": 2.0},
            {"x": 0.5, "f": 4, "_id": math.nan},
        ]
    )
    assert [trial.value for trial in generator.optimizer.trials] == [None, 2, 3, 4]


@pytest.mark.parametrize(
    "bad", [{"_id": 7, "f": 1}, {"_id": -1, "f": 1}, {"_id": 1}, {"x": 5, "f": 1}, {"_id": 1, "f": "a"}]
)
def test_one_bad_result_records_none(bad):
    generator = AskTellGenerator(vocs(), "random")
    good, _ = generator.suggest(2)
    with pytest.raises(at.AskTellError):
        generator.ingest([good | {"f": 1}, bad])
    assert len(generator.optimizer.pending) == 2


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"load": 0.4}, "'load' at 0.4, but that constant is 0.3"),
        ({"mesh": "fine", "_id": None}, "'mesh' at 'fine'"),
        ({"x": 0.5}, "_id 1 has 'x' at 0.5"),
        ({"n": 7}, "_id 1 has 'n' at 7"),
    ],
)
def test_a_result_of_another_point_or_constant_is_refused(change, message):
    problem = vocs(variables={"x": [-1, 1], "n": {1, 2, 3}}, constants={"load": 0.3, "mesh": "coarse"})
    generator = AskTellGenerator(problem, "random", seed=1)
    results = [point | {"f": 1} for point in generator.suggest(2)]
    with pytest.raises(ValueError, match=message):
        generator.ingest([results[0], results[1] | change])
    assert len(generator.optimizer.pending) == 2
    generator.ingest([each | {"x": np.float32(each["x"]), "load": np.float32(0.3)} for each in results])
    assert generator.optimizer.status().complete == 2


def test_a_crash_as_xopt_reports_it_is_a_failure():
    generator = AskTellGenerator(vocs(), "random")
    generator.ingest([point | {"xopt_error": True} for point in generator.suggest(2)])
    assert generator.optimizer.status().failed == 2


def test_a_copy_of_a_generator_reports_to_its_study(tmp_path):
    generator = AskTellGenerator(vocs(), "random")
    generator.optimizer = at.Study.create(tmp_path, generator.optimizer)
    twin = copy.deepcopy(generator)
    twin.ingest([point | {"f": 1.5} for point in twin.suggest(2)])
    assert generator.optimizer.best().mean == 1.5


def test_too_many_points_are_refused_and_none_is_lost():
    generator = AskTellGenerator(vocs(), "random", budget=3)
    with pytest.raises(ValueError, match="Only 3 of 4"):
        generator.suggest(4)
    assert [point["_id"] for point in generator.suggest(3)] == [0, 1, 2]


def test_constraints_become_requirements():
    limits = {"x-1": ["GREATER_THAN", -0.8], "twice": ["BOUNDS", -1, 1.5], "minus": ["LESS_THAN", 0.1]}
    generator = AskTellGenerator(vocs(constraints=limits), budget=15, seed=1)
    while points := generator.suggest():
        generator.ingest([p | {"f": p["x"], "x-1": p["x"] - 1, "twice": 2 * p["x"], "minus": -p["x"]} for p in points])
    assert 0.2 <= generator.optimizer.best().params["x"] < 0.35


@pytest.mark.parametrize(
    "fields",
    [
        {"objectives": {}},
        {"objectives": {"f": "EXPLORE"}},
        {"objectives": {"f": "MINIMIZE", "g": "EXPLORE"}},
        {"variables": {"x": "CONTEXTUAL"}},
        {"variables": {"x": ContinuousVariable(domain=[0, 1], dtype=(float, (3,)))}},
    ],
)
def test_a_vocs_that_cannot_be_searched_is_refused(fields):
    with pytest.raises(at.AskTellError):
        AskTellGenerator(vocs(**fields))

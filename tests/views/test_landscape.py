import numpy as np
import pytest
from picture_kit import CASES, bowl
from scipy.stats import norm

import asktell as at
from asktell.views.plots.landscape import Landscape

SQUARE = {"a": at.Real(0, 10), "fixed": at.Real(1, 1), "b": at.Real(0, 1)}


def landscape(optimizer):
    return Landscape(optimizer, optimizer.best())


def test_a_slice_is_the_prediction_with_the_others_held_at_the_answer():
    optimizer = bowl()
    (line,) = landscape(optimizer).slice("rate").lines
    mean, sd = optimizer.predict([optimizer.best().params | {"rate": rate} for rate in line.x])
    assert (line.x[0], line.x[-1]) == (1e-4, 0.2)
    assert line.y == pytest.approx(mean)
    assert line.high - line.y == pytest.approx(1.96 * sd, rel=1e-3)


def test_an_inequality_blanks_the_slice_but_an_equality_does_not():
    (line,) = landscape(bowl(SQUARE, constraints=["a <= 6"])).slice("a").lines
    assert np.isnan(line.y).tolist() == (line.x > 6).tolist()
    (line,) = landscape(bowl(SQUARE, constraints=["a == 10*b"])).slice("a").lines
    assert np.isfinite(line.y).all()


def test_importance_matches_the_variances_of_an_additive_function():
    importance = landscape(bowl(SQUARE)).importance  # the term of b is a quarter of that of a
    assert list(importance) == ["a", "b"]
    assert importance["b"] == pytest.approx(1 / 17, abs=0.015)
    assert landscape(CASES["constant"]()).importance == {}


@pytest.mark.parametrize(("offset", "scale"), [(500.0, 0.0), (0.0, 2e-323), (1e18, 1.0)])
def test_a_map_without_visible_variation_still_has_a_scale(offset, scale):
    assert landscape(bowl(SQUARE, offset=offset, scale=scale, count=3)).map("a", "b", "mean").heat.scale.ticks(6)


def test_the_layers_of_a_map():
    view = landscape(bowl(SQUARE))
    mean, sd, density = (view.map("a", "b", layer).heat for layer in ("mean", "sd", "density"))
    rows, columns = mean.values.shape
    b, a = np.meshgrid((np.arange(rows) + 0.5) / rows, (np.arange(columns) + 0.5) / columns, indexing="ij")
    height = (a - 0.37) ** 2 + ((b - 0.37) / 2) ** 2
    chance = norm.cdf(-height / (0.004 + 0.2 * height))
    assert mean.values == pytest.approx(500 + 100 * height)
    assert mean.low_is_bright
    assert sd.values == pytest.approx(0.4 + 20 * height)
    assert density.values == pytest.approx(chance / chance.max())

"""Plots of the objective over the parameters: slices and maps through x*, and which parameters matter most.

An algorithm without a surrogate has its results and where it sampled to show instead.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any, Literal

import numpy as np

from asktell.api import Z95
from asktell.arrays import Floats
from asktell.core.optimizer import Optimizer
from asktell.core.progress import Best
from asktell.core.recorder import state_of
from asktell.core.table import COMPLETE, FAILED
from asktell.errors import AskTellError, brief, suggest
from asktell.space import Space
from asktell.views import axes
from asktell.views.axes import Axis
from asktell.views.history import result_marks, shown_ids
from asktell.views.plot import Heat, Line, Marks, Plot
from asktell.views.wording import objective_name

Layer = Literal["mean", "sd", "density"]
LAYERS: tuple[Layer, ...] = ("mean", "sd", "density")

_SLICE_POINTS = 160
_MOST_STAIRS = 20  # a parameter with no more values is drawn as a stair for each
_MAP_SHAPE = 48, 64
_HISTOGRAM_SHAPE = 12, 16
_IMPORTANCE_POINTS = 8192


def free_names(space: Space) -> list[str]:
    return [space.names[column] for column in space.cube.free]


@dataclass(frozen=True)
class Landscape:
    """Each call may fit a model, which can take seconds."""

    optimizer: Optimizer[Any, Any]
    best: Best

    @cached_property
    def importance(self) -> dict[str, float]:
        """Each parameter's share of the variation in the model's mean, largest first; empty if there is none.

        These are Sobol's total effects by Jansen's estimator, scaled to sum to one.
        """
        if not self.optimizer.has_surrogate:
            return {}
        space, rng = self._space, np.random.default_rng(0)
        count = int(np.clip(_IMPORTANCE_POINTS // (space.dim + 1), 64, 1024))
        x, other = (space.cube.from_unit(space.region.draw(rng, count)) for _ in range(2))
        mean, columns = self.optimizer.predict(x)[0], np.arange(len(space.names))
        moves = np.array([self.optimizer.predict(np.where(columns == j, other, x))[0] - mean for j in space.cube.free])
        if (size := np.abs(moves).max()) <= 1e-15 * np.abs(mean).max():
            return {}
        effects = ((moves / size) ** 2).sum(axis=1)
        shares = zip(free_names(space), (effects / effects.sum()).tolist(), strict=True)
        return dict(sorted(shares, key=lambda item: -item[1]))

    def ranked_names(self) -> list[str]:
        return list(self.importance) or free_names(self._space)

    def slice(self, name: str) -> Plot:
        """The model's mean and 95 % band along one parameter, with the others held at x*."""
        state, column, x = state_of(self.optimizer), self._column(name), self._axis(name)
        ids, label = shown_ids(state, COMPLETE), objective_name(state.settings)
        values = state.table.value[ids]
        results = result_marks(state, ids, state.table.x[ids, column], values)
        star = Marks("x*", self._centre[[column]], np.array([self.best.mean]))
        if not self.optimizer.has_surrogate:
            y = axes.around(np.append(axes.near(values, self.best.mean), self.best.mean), label)
            return Plot(f"Results along {x.label}", x, y, marks=(*results, star))
        rows = self._rows({name: self._slice_points(name)})
        at, (mean, sd) = rows[:, column], self._predict(rows)
        if 0 < (levels := self._space.parameters[name].levels) <= _MOST_STAIRS and not x.log:
            at = np.add.outer(at, np.array([-0.35, 0.35, 0.5]) * (x.high - x.low) / levels).ravel()
            mean, sd = np.repeat(mean, 3), np.repeat(sd, 3)
            mean[2::3] = np.nan  # a gap after each stair
        line = Line(at, mean, "model", low := mean - Z95 * sd, high := mean + Z95 * sd)
        on_slice = results if self._space.dim == 1 else ()
        y = axes.around(np.concatenate([low, high, star.y]), label)
        return Plot(f"Slice along {x.label}", x, y, (line,), (*on_slice, star))

    def map(self, across: str, up: str, layer: Layer) -> Plot:
        """A heat map over two parameters, with the others held at x*, under the points that were sampled."""
        state, columns = state_of(self.optimizer), [self._column(across), self._column(up)]
        if across == up:
            raise AskTellError(f"A map needs two different parameters, not {brief(across)} twice.")
        if layer not in LAYERS:
            raise AskTellError(f"A map cannot show {brief(layer)}. {suggest(layer, LAYERS)}")
        x, y, ids = self._axis(across), self._axis(up), shown_ids(state, COMPLETE)
        marks = (
            *result_marks(state, ids, *state.table.x[ids][:, columns].T),
            Marks("failed", *state.table.x[shown_ids(state, FAILED)][:, columns].T),
            Marks("x*", *self._centre[columns, None]),
        )
        if not self.optimizer.has_surrogate:
            return Plot("Where it has sampled", x, y, marks=marks, heat=self._histogram(x, y, columns))
        v, u = (np.indices(_MAP_SHAPE).reshape(2, -1) + 0.5) / np.array(_MAP_SHAPE)[:, None]
        mean, sd = (part.reshape(_MAP_SHAPE) for part in self._predict(self._rows({across: u, up: v})))
        objective = objective_name(state.settings)
        match layer:
            case "mean":
                title, heat = f"Mean {objective}", self._mean_heat(mean)
            case "sd":
                title, heat = "Standard deviation", Heat(sd, _spanning(sd))
            case "density":
                title, heat = "Sampling density", self._density(mean, sd)
        return Plot(title, x, y, marks=marks, heat=heat)

    @property
    def _space(self) -> Space:
        return self.optimizer.space

    @cached_property
    def _centre(self) -> Floats:
        return self._space.row(self.best.params, constrained=False)

    def _column(self, name: str) -> int:
        if name not in (names := free_names(self._space)):
            raise AskTellError(f"No parameter that varies is called {brief(name)}. {suggest(name, names)}")
        return self._space.names.index(name)

    def _axis(self, name: str) -> Axis:
        return axes.parameter_axis(name, self._space.parameters[name])

    def _slice_points(self, name: str) -> Floats:
        """Coordinates on the cube: one for each value that a grid meets, and that of x*."""
        axis = self._axis(name)
        grid = self._rows({name: np.linspace(0, 1, _SLICE_POINTS)})[:, self._column(name)]
        return axis.share(np.unique(np.append(grid, self._centre[self._column(name)])))

    def _rows(self, coordinates: dict[str, Floats]) -> Floats:
        """Copies of x* with some coordinates replaced."""
        cube, names = self._space.cube, free_names(self._space)
        u = np.tile(cube.to_unit(self._centre), (len(next(iter(coordinates.values()))), 1))
        for name, values in coordinates.items():
            u[:, names.index(name)] = values
        return cube.from_unit(u)

    def _predict(self, rows: Floats) -> tuple[Floats, Floats]:
        """NaN where an inequality is broken. Equalities are let go, since no parameter could move alone."""
        inequalities = np.array([not relation.equality for relation in self._space.relations], bool)
        broken = self._space.region.broken(rows)[:, inequalities].any(axis=1)
        mean, sd = self.optimizer.predict(rows)
        return np.where(broken, np.nan, mean), np.where(broken, np.nan, sd)

    def _mean_heat(self, mean: Floats) -> Heat:
        """Better is brighter. The worst fifth shares one shade, which leaves the rest for where it matters."""
        minimizing, known = self.optimizer.settings.sign < 0, mean[np.isfinite(mean)]
        ends = np.quantile(known, [0, 0.8] if minimizing else [0.2, 1]) if len(known) else known
        return Heat(mean, _spanning(ends), low_is_bright=minimizing)

    def _density(self, mean: Floats, sd: Floats) -> Heat:
        from asktell.acquisition.improvement import log_probability_of_improvement  # it imports SciPy

        sign, known = self.optimizer.settings.sign, np.isfinite(mean)
        level = self.optimizer.predict(self._centre[None])[0][0]
        log_p = log_probability_of_improvement(sign * mean[known], sd[known], sign * level)
        density = np.full(mean.shape, np.nan)
        density[known] = np.exp(log_p - log_p.max(initial=-np.inf))
        return Heat(density, Axis(0, 1, "∝ chance to beat x*"))

    def _histogram(self, x: Axis, y: Axis, columns: list[int]) -> Heat:
        across, up = state_of(self.optimizer).table.x[:, columns].T
        counts = np.histogram2d(y.share(up), x.share(across), _HISTOGRAM_SHAPE, [(0, 1), (0, 1)])[0]
        return Heat(counts, Axis(0, max(counts.max(), 1), "runs a cell", whole=True))


def _spanning(values: Floats) -> Axis:
    known = values[np.isfinite(values)]
    wide_enough = len(known) and np.ptp(known) > max(1e-14 * np.abs(known).max(), 1 / axes.LARGEST)
    return Axis(float(known.min()), float(known.max())) if wide_enough else axes.around(known)

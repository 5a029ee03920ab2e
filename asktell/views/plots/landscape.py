"""Plots of the objective over the parameters: slices and maps through x*, and which parameters matter most.

An algorithm without a surrogate has its results and where it sampled to show instead.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any, Literal

import numpy as np

from asktell.api import Z95
from asktell.arrays import Floats, Ints
from asktell.core.recorder import state_of
from asktell.core.results.table import COMPLETE, FAILED
from asktell.errors import AskTellError, brief, listed, suggest
from asktell.goals.answer import Best
from asktell.optimizer import Optimizer
from asktell.space import Ordinal, Space
from asktell.views.goals import view_of
from asktell.views.plots import axes
from asktell.views.plots.axes import Axis
from asktell.views.plots.marks import result_marks, shown_ids
from asktell.views.plots.plot import Heat, Line, Marks, Plot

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
        if not self.optimizer.has_surrogate or not self._space.dim:
            return {}
        space = self._space
        rng = np.random.default_rng(0)
        count = int(np.clip(_IMPORTANCE_POINTS // (space.dim + 1), 64, 1024))
        # In the even cube an inactive parameter has a value too, for when a swap of its parent makes it active.
        r, other = (space.region.even.draw(rng, count) for _ in range(2))

        def mean_at(points: Floats) -> Floats:
            return self.optimizer.predict(space.cube.rows_of_even(points))[0]

        mean = mean_at(r)
        moves = np.array([mean_at(np.where(swapped, other, r)) - mean for swapped in np.eye(space.dim, dtype=bool)])
        if (size := np.abs(moves).max()) <= 1e-15 * np.abs(mean).max():
            return {}
        effects = ((moves / size) ** 2).sum(axis=1)
        shares = zip(free_names(space), (effects / effects.sum()).tolist(), strict=True)
        return dict(sorted(shares, key=lambda item: -item[1]))

    def ranked_names(self) -> list[str]:
        """Return the parameters that can be plotted, which vary and are active at x*."""
        return [name for name in self.importance or free_names(self._space) if name in self.best.params]

    def inactive_names(self) -> list[str]:
        return [name for name in self.importance or free_names(self._space) if name not in self.best.params]

    def slice(self, name: str) -> Plot:
        """Plot the model's mean and 95 % band along one parameter, with the others held at x*."""
        state = state_of(self.optimizer)
        column = self._column(name)
        x = self._axis(name)
        view = view_of(state.settings)
        label = view.mean_name
        ids = self._shown(COMPLETE, [column])
        values = state.table.value[ids]
        results = result_marks(state, ids, state.table.x[ids, column], values)
        star = Marks("x*", self._centre[[column]], np.array([self.best.mean]))
        if not self.optimizer.has_surrogate:
            y = axes.around(np.append(axes.near(values, self.best.mean), self.best.mean), label)
            return Plot(f"Results along {x.label}", x, y, marks=(*results, star))
        rows = self._rows({name: self._slice_points(name)})
        at = rows[:, column]
        mean, sd = self._predict(rows)
        if 0 < (levels := self._space.parameters[name].levels) <= _MOST_STAIRS and not x.log:
            gaps = np.diff(at, prepend=-np.inf, append=np.inf)  # those of a catalogue are uneven
            widths = np.minimum(gaps[:-1], gaps[1:]).clip(max=(x.high - x.low) / levels)
            at = (at[:, None] + np.outer(widths, [-0.35, 0.35, 0.5])).ravel()
            mean, sd = np.repeat(mean, 3), np.repeat(sd, 3)
            mean[2::3] = np.nan  # a gap after each stair
        low, high = mean - Z95 * sd, mean + Z95 * sd
        line = Line(at, mean, "model", low, high)
        on_slice = results if self._space.dim == 1 and view.value_name == label else ()
        y = axes.around(np.concatenate([low, high, star.y]), label)
        return Plot(f"Slice along {x.label}", x, y, (line,), (*on_slice, star))

    def map(self, across: str, up: str, layer: Layer) -> Plot:
        """Plot a heat map over two parameters, with the others held at x*, under the points that were sampled."""
        state = state_of(self.optimizer)
        columns = [self._column(across), self._column(up)]
        if across == up:
            raise AskTellError(f"A map needs two different parameters, not {brief(across)} twice.")
        if layer not in LAYERS:
            raise AskTellError(f"A map cannot show {brief(layer)}. {suggest(layer, LAYERS)}")
        x = self._axis(across)
        y = self._axis(up)
        ids = self._shown(COMPLETE, columns)
        marks = (
            *result_marks(state, ids, *state.table.x[ids][:, columns].T),
            Marks("failed", *state.table.x[self._shown(FAILED, columns)][:, columns].T),
            Marks("x*", *self._centre[columns, None]),
        )
        if not self.optimizer.has_surrogate:
            return Plot("Where it has sampled", x, y, marks=marks, heat=self._histogram(x, y, columns))
        v, u = (np.indices(_MAP_SHAPE).reshape(2, -1) + 0.5) / np.array(_MAP_SHAPE)[:, None]
        mean, sd = (part.reshape(_MAP_SHAPE) for part in self._predict(self._rows({across: u, up: v})))
        objective = view_of(state.settings).mean_name
        match layer:
            case "mean":
                title = f"Mean {objective}"
                heat = self._mean_heat(mean)
            case "sd":
                title = "Standard deviation"
                heat = Heat(sd, _spanning(sd))
            case "density":
                title = "Sampling density"
                heat = self._density(mean, sd)
        return Plot(title, x, y, marks=marks, heat=heat)

    @property
    def _space(self) -> Space:
        return self.optimizer.space

    @cached_property
    def _centre(self) -> Floats:
        return self._space.row(self.best.params, constrained=False)

    @cached_property
    def _held(self) -> Floats:
        """x* in the cube. A parameter that is inactive there waits at its value in the best run that had it."""
        state = state_of(self.optimizer)
        cube = self._space.cube
        u = cube.to_unit(self._centre)
        ids = np.flatnonzero((state.status == COMPLETE) & state.table.inside)
        for axis in np.flatnonzero(np.isnan(self._centre[cube.free])):
            if len(having := ids[~np.isnan(state.table.x[ids, cube.free[axis]])]):
                best = having[(state.settings.sign * state.table.value[having]).argmax()]
                u[axis] = cube.to_unit(state.table.x[best])[axis]
        return u

    def _shown(self, code: int, columns: list[int]) -> Ints:
        """Return the trials in which these parameters are active."""
        state = state_of(self.optimizer)
        ids = shown_ids(state, code)
        return ids[~np.isnan(state.table.x[ids][:, columns]).any(axis=1)]

    def _column(self, name: str) -> int:
        if name not in (names := free_names(self._space)):
            raise AskTellError(f"No parameter that varies is called {brief(name)}. {suggest(name, names)}")
        if name not in self.best.params:
            raise AskTellError(
                f"The parameter {name!r} is inactive at the answer, where "
                f"{brief(self._space.parameters[name].when)} fails. Plot one of {listed(self.ranked_names())}."
            )
        return self._space.names.index(name)

    def _axis(self, name: str) -> Axis:
        return axes.parameter_axis(name, self._space.parameters[name])

    def _slice_points(self, name: str) -> Floats:
        """Return coordinates on the cube: one for each value that a grid meets, and that of x*."""
        axis = self._axis(name)
        parameter = self._space.parameters[name]
        if isinstance(parameter, Ordinal):  # a grid would miss those that lie close together
            return axis.share(np.array(parameter.numbers, float))
        grid = self._rows({name: np.linspace(0, 1, _SLICE_POINTS)})[:, self._column(name)]
        return axis.share(np.unique(np.append(grid, self._centre[self._column(name)])))

    def _rows(self, coordinates: dict[str, Floats]) -> Floats:
        """Return copies of x* with some coordinates replaced."""
        cube = self._space.cube
        names = free_names(self._space)
        u = np.tile(self._held, (len(next(iter(coordinates.values()))), 1))
        for name, values in coordinates.items():
            u[:, names.index(name)] = values
        return cube.from_unit(u)

    def _predict(self, rows: Floats) -> tuple[Floats, Floats]:
        """Return NaN where an inequality is broken. Equalities are ignored, as no parameter can move alone on one."""
        inequalities = np.array([not each.equality for each in self._space.comparisons], bool)
        broken = self._space.region.broken(rows)[:, inequalities].any(axis=1)
        mean, sd = self.optimizer.predict(rows)
        return np.where(broken, np.nan, mean), np.where(broken, np.nan, sd)

    def _mean_heat(self, mean: Floats) -> Heat:
        """Better is brighter. The worst fifth shares one shade, which leaves the rest for where it matters."""
        minimizing = self.optimizer.settings.sign < 0
        known = mean[np.isfinite(mean)]
        ends = np.quantile(known, [0, 0.8] if minimizing else [0.2, 1]) if len(known) else known
        return Heat(mean, _spanning(ends), low_is_bright=minimizing)

    def _density(self, mean: Floats, sd: Floats) -> Heat:
        from asktell.acquisition.improvement import log_probability_of_improvement  # it imports SciPy

        sign = self.optimizer.settings.sign
        known = np.isfinite(mean)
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

"""The trials as an algorithm sees them: on the unit cube, and with the sign to maximize."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from asktell import limits
from asktell.arrays import Bools, Codes, Floats, Ints, Rng, read_only
from asktell.core.results.table import ASKED, COMPLETE, FAILED, PENDING
from asktell.core.state import OptimizerState
from asktell.space import Space
from asktell.space.regions.region import Region


@dataclass(frozen=True)
class Results:
    """Complete trials, a row each."""

    ids: Ints
    u: Floats  # outside the cube if the bounds have since moved
    y: Floats
    stderr: Floats  # as it was told, or else the known noise; NaN where neither is given
    seeds: Ints
    inside: Bools  # which are feasible in today's space

    def __len__(self) -> int:
        return len(self.ids)

    def __getitem__(self, rows: Ints | Bools | slice) -> Results:
        return Results(*(column[rows] for column in vars(self).values()))


class TrialView:
    """The trials as an algorithm sees them. It is read-only, and an optimizer makes it.

    `u`, `y`, `pending`, `failed`, `region` and `rng` serve most algorithms. The rest goes by the trials' ids.
    A result that lacks an output which the goal needs counts as retracted here. Only `results_with` has it.
    """

    def __init__(self, state: OptimizerState, space: Space | None = None) -> None:
        self._state, self._space = state, space
        self._results: tuple[int, Space, Results] | None = None

    @property
    def u(self) -> Floats:
        """The points (n, dim) of the complete trials that lie in today's space."""
        return self._of_inside(self.results.u)

    @property
    def y(self) -> Floats:
        """The results of those trials, to be maximized."""
        return self._of_inside(self.results.y)

    @property
    def pending(self) -> Floats:
        """The points whose results are awaited."""
        return self.points(self.placeable(self._state.table.ids(PENDING)))

    @property
    def failed(self) -> Floats:
        """The points whose runs failed."""
        return self.points(self.placeable(self._state.table.ids(FAILED)))

    @property
    def failed_runs(self) -> Results:
        """The failed trials, with their points and seeds. Their `y` is -inf."""
        return self._rows_of(self.placeable(self._state.table.ids(FAILED)))

    @property
    def region(self) -> Region:
        """The feasible part of the cube. Its `draw`, `design`, `near`, `step` and `project` give feasible points."""
        return self.space.region

    @property
    def space(self) -> Space:
        """The space whose cube the points are in."""
        return self._space or self._state.space

    def in_space(self, space: Space) -> TrialView:
        """The same trials, in the cube of a space that differs only in which parameters have a log scale."""
        return TrialView(self._state, space)

    def rng(self, purpose: str) -> Rng:
        """A generator that differs from ask to ask. Within one ask, the same `purpose` gives the same numbers."""
        return self.stream(purpose, self.next_id)

    def stream(self, purpose: str, *counters: int) -> Rng:
        """A generator that depends on the search's seed, `purpose` and `counters` alone."""
        return self._state.stream(purpose, *counters)

    @property
    def next_id(self) -> int:
        """The id of the next trial, which is the number of trials so far."""
        return len(self._state.table)

    @property
    def remaining(self) -> int | None:
        """How many more trials the search may ask; None for no limit."""
        return self._state.left_to_search

    @property
    def changes(self) -> int:
        """How many results have been told, added or retracted. It is a key for `cached`."""
        return self._state.search.changes

    @property
    def changes_at_last_iteration(self) -> int:
        """`changes`, when the history's last row was made."""
        return self._state.search.changes_at_last_row

    @property
    def withdrawn(self) -> int:
        """How many results have been retracted or replaced. When it changes, a fit that saw them is stale."""
        return self.changes - self.count(COMPLETE) - self.count(FAILED)

    @property
    def status(self) -> Codes:
        """The state of each trial, by id: PENDING, COMPLETE, FAILED or RETRACTED."""
        return read_only(self._state.status)

    @property
    def origin(self) -> Codes:
        """The origin of each trial, by id: ASKED, ADDED, CONFIRMING, ENQUEUED or BASELINE."""
        return read_only(self._state.table.origin)

    @property
    def inside(self) -> Bools:
        """Whether the point of each trial, by id, is feasible in today's space."""
        return read_only(self._state.table.inside)

    @property
    def results(self) -> Results:
        """Every complete trial in the order of the ids. Those outside today's space may inform a model."""
        if self._results is None or self._results[0] != self.changes or self._results[1] is not self._state.space:
            results = self.results_of(self._state.table.ids(COMPLETE))
            self._results = self.changes, self._state.space, Results(*map(read_only, vars(results).values()))
        return self._results[2]

    def results_of(self, ids: Ints) -> Results:
        """The complete trials among `ids`."""
        return self._rows_of(self.placeable(ids[self._state.status[ids] == COMPLETE]))

    def results_with(self, name: str, sign: float) -> Results:
        """Every complete trial that has this output, or this sum that a limit bounds. Their `y` is it times `sign`."""
        state = self._state
        ids = self.placeable(state.table.ids(COMPLETE))
        y = sign * state.quantity(name, ids)
        return self._rows_of(ids[~np.isnan(y)], y[~np.isnan(y)], name)

    def count(self, status: int) -> int:
        """How many trials have this status."""
        return int(np.count_nonzero(self._state.status == status))

    @property
    def first_of_goal(self) -> int:
        """The first id under today's goal, which is 0 unless that has changed. Earlier trials sought something else."""
        return self._state.search.first_trial_of_goal

    def asked_since(self, first: int) -> Ints:
        """The ids from `first` on that the search asked, as against those of any other origin."""
        return first + np.flatnonzero(self._state.table.origin[first:] == ASKED)

    def placeable(self, ids: Ints) -> Ints:
        """Return the `ids` that have a point. A trial has none if it differs in a parameter that is now fixed.

        Nor has a baseline outside the space, which may be so far away that it would distort a model.
        """
        table = self._state.table
        if (inside := table.inside[ids]).all():
            return ids
        return ids[self.space.cube.can_place(table.x[ids]) & (inside | ~self._state.at_baseline(ids))]

    def rows(self, ids: Ints) -> Floats:
        """The points (len(ids), parameters) of some trials in the user's units, as in `Batch.x`."""
        return self._state.table.x[ids]

    def points(self, ids: Ints) -> Floats:
        """The points (len(ids), dim) of some trials."""
        return self.space.cube.to_unit(self._state.table.x[ids])

    def values(self, ids: Ints) -> Floats:
        """The results of some trials, to be maximized; -inf for one that has none."""
        table = self._state.table
        y = self._state.settings.sign * table.value[ids].clip(-limits.RESULT, limits.RESULT)
        return np.where(self._state.status[ids] == COMPLETE, y, -np.inf)

    def gradients(self, ids: Ints) -> Floats:
        """The told gradients (len(ids), dim) of y on the cube; NaN where none was told."""
        state = self._state
        cube = self.space.cube
        if state.gradient is None:
            return np.full((len(ids), len(cube.free)), np.nan)
        return state.settings.sign * state.gradient[ids][:, cube.free] * cube.slope(state.table.x[ids])

    def margins(self, ids: Ints) -> Floats:
        """Return by how much each result meets each limit of `require`, as (len(ids), limits). A miss is negative."""
        return self._state.margins(ids)

    def outputs(self, name: str, ids: Ints) -> Floats:
        """A named output of some complete trials, in the user's sign: (len(ids),), or a row each for a series."""
        return self._state.output(name, ids)

    @property
    def reruns(self) -> Ints:
        """The ids of the runs that confirm today's answer."""
        return self._state.reruns_of_answer

    def seeds(self, ids: Ints) -> Ints:
        """The seed that each id carries, or will, unless it shares another's."""
        return self._state.seeds(ids)

    def _rows_of(self, ids: Ints, y: Floats | None = None, name: str | None = None) -> Results:
        """Return the results of the output `name`, which are `y`, or else of the trials' values."""
        table = self._state.table
        goal = self._state.goal
        noise = self._state.settings.noise
        stderr = table.stderr[name or goal.value_output][ids]
        # A known noise is that of what is sought, but 0 holds for every output.
        if not isinstance(noise, str) and (noise == 0 or name is None or name in goal.sought_outputs):
            stderr = np.where(np.isnan(stderr), noise, stderr)
        y = self.values(ids) if y is None else y
        return Results(ids, self.points(ids), y, stderr, table.seed[ids], table.inside[ids])

    def _of_inside(self, column: Floats) -> Floats:
        return column if (inside := self.results.inside).all() else read_only(column[inside])

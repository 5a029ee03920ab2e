"""How each kind of goal is shown. The dashboard, the report, the commands and the notebook ask only `view_of`."""

from __future__ import annotations

from asktell.core.settings import Settings
from asktell.goals.fit import Fit
from asktell.goals.front import Front
from asktell.goals.goal import Goal
from asktell.goals.optimum import Optimum
from asktell.views.goals.base import GoalView
from asktell.views.goals.fit import FitView
from asktell.views.goals.front import FrontView
from asktell.views.goals.optimum import OptimumView

_VIEWS: dict[type[Goal], type[GoalView]] = {Optimum: OptimumView, Front: FrontView, Fit: FitView}


def view_of(settings: Settings) -> GoalView:
    return _VIEWS[type(settings.goal)](settings)

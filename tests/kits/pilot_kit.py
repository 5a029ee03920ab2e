"""Driving the dashboard by keys, and reading its screen."""

import asyncio
import contextlib
import functools
import time
from unittest import mock

from picture_kit import SAVED
from textual._context import visible_screen_stack

from asktell.optimizer import resumed
from asktell.views.live import frame
from asktell.views.live.activity import OPENING
from asktell_tui.dashboard import background
from asktell_tui.dashboard.app import Dashboard

_PATIENCE = 60


def piloted(test):
    @functools.wraps(test)
    def run(*args, **kwargs):
        asyncio.run(test(*args, **kwargs))

    return run


def modelled_as(optimizer):
    """Have the dashboard use this optimizer's class, which the registry does not know."""
    return mock.patch.object(frame, "optimizer_over", functools.partial(resumed, type(optimizer)))


def soon_after_saving():
    return SAVED + 2


class Viewer:
    def __init__(self, pilot):
        self.pilot, self.app = pilot, pilot.app

    @property
    def strips(self):
        # Textual sets this before each of its own redraws. Without it, a dialog that is due for one is drawn over
        # a blank backdrop, which then stays in the cache.
        visible_screen_stack.set(self.app._background_screens)
        return self.app.screen._compositor.render_strips()

    @property
    def text(self):
        return "\n".join(strip.text.rstrip() for strip in self.strips)

    async def until(self, condition):
        deadline = time.monotonic() + _PATIENCE
        while not condition():
            assert time.monotonic() < deadline, self.text
            await self.pilot.pause(0.01)

    async def sees(self, text):
        await self.until(lambda: text in self.text)

    async def settle(self):
        """Wait until the studies are read, nothing is being computed, and the screen holds still."""
        screens = []

        def is_still():
            busy = not self.app.background.idle or any(seen.activity == OPENING for seen in self.app.studies)
            busy = busy or self.app.screen._layout_required or self.app.screen._callbacks  # a redraw is due
            screens.append(None if busy or "omputing…" in (text := self.text) else text)
            return screens[-1] is not None and screens[-3:] == screens[-1:] * 3

        await self.until(is_still)
        return screens[-1]

    async def press(self, *keys):
        await self.pilot.press(*keys)
        return await self.settle()

    async def resize(self, width, height):
        await self.pilot.resize_terminal(width, height)
        return await self.settle()


@contextlib.asynccontextmanager
async def showing(app, size=(80, 24)):
    """It ends as a quit does. `run_test` alone would remove the screens while the app still handles messages."""
    async with app.run_test(size=size) as pilot:
        try:
            yield Viewer(pilot)
        finally:
            if app.return_code is None:
                app.exit()
            async with asyncio.timeout(_PATIENCE):
                while app.is_running:
                    await asyncio.sleep(0.01)


@contextlib.contextmanager
def _without_waits():
    """The dashboard spares the simulator's cores, and Textual's pilot sleeps after each key. `settle` needs neither."""
    with (
        mock.patch.object(background, "REST", 0),
        mock.patch("asktell_tui.dashboard.app._POLL_SECONDS", 0.1),
        mock.patch("textual._wait.SLEEP_GRANULARITY", 0.004),
        mock.patch("textual._wait.SLEEP_IDLE", 0.001),
    ):
        yield


@contextlib.asynccontextmanager
async def watching(*paths, size=(80, 24), **options):
    with _without_waits():
        async with showing(Dashboard(paths, **options), size) as viewer:
            await viewer.settle()
            yield viewer

"""Screens compared with stored ones. After a wanted change, run with --snapshot-update and read the difference."""

import pytest
from kinds_kit import KINDS, at_work
from picture_kit import CASES, bowl, save
from pilot_kit import Viewer, modelled_as, piloted, soon_after_saving, watching
from syrupy.extensions.single_file import SingleFileSnapshotExtension, WriteMode

from asktell.space.regions.linear import LinearRegion
from asktell_tui.dashboard.app import Dashboard


class TextFile(SingleFileSnapshotExtension):
    _file_extension = "txt"
    _write_mode = WriteMode.TEXT


@pytest.fixture
def stored_text(snapshot, monkeypatch):
    # The shares of importance are estimated from draws, whose sampler must stay free to change.
    monkeypatch.setattr(LinearRegion, "draw", lambda region, rng, n: rng.random((n, region.dim)))
    return snapshot.use_extension(TextFile)


@pytest.fixture
def stored(stored_text, monkeypatch):
    """Without colour every signal is a character, so plain text holds the whole screen."""
    monkeypatch.setenv("NO_COLOR", "1")
    return stored_text


def contrast(first, second):
    """As WCAG defines it."""

    def luminance(colour):
        channels = colour.get_truecolor().normalized
        linear = [c / 12.92 if c <= 0.04045 else ((c + 0.055) / 1.055) ** 2.4 for c in channels]
        return 0.2126 * linear[0] + 0.7152 * linear[1] + 0.0722 * linear[2] + 0.05

    low, high = sorted(map(luminance, (first, second)))
    return high / low


async def every_screen(viewer, steps):
    """At both sizes. The light theme must have the dark one's text, and in both every word must be legible."""
    screens, faint = {}, set()
    for size, theme in [((80, 24), "dark"), ((80, 24), "light"), ((200, 50), "light"), ((200, 50), "dark")]:
        if viewer.app.current_theme.dark != (theme == "dark"):
            await viewer.press("t")
        await viewer.resize(*size)
        for keys in steps:
            text = await viewer.press(*keys.split())
            assert screens.setdefault((size, keys), text) == text
            has_dialog = len(viewer.app.screen_stack) > 1  # which dims what lies behind it
            for strip in () if has_dialog else viewer.strips:
                for words, style, _ in strip:
                    if any(map(str.isalnum, words)) and contrast(style.color, style.bgcolor) < 3:
                        faint.add((theme, keys, words))
            if has_dialog:
                await viewer.pilot.press("escape")
    assert not faint
    return "\n\n".join(screens.values()) + "\n"


@piloted
async def test_a_dialog_reads_the_same_when_a_redraw_is_due(tmp_path):
    async with watching(at_work(tmp_path / "pump").folder, clock=soon_after_saving) as viewer:
        drawn = await viewer.press("a")
        assert "pump" in drawn.splitlines()[0]  # the study's header, behind the dialog
        viewer.app.screen.refresh()
        assert viewer.text == drawn


@pytest.mark.parametrize("kind", KINDS)
@piloted
async def test_every_kind_of_study(kind, tmp_path, stored_text):
    optimizer = KINDS[kind]()
    with modelled_as(optimizer):
        async with watching(save(optimizer, tmp_path / kind), clock=soon_after_saving) as viewer:
            assert await every_screen(viewer, ["1", "b", "2", "3", "enter", "4", "5"]) == stored_text


@piloted
async def test_the_workers_and_the_ways_to_steer(tmp_path, stored_text):
    async with watching(at_work(tmp_path / "pump").folder, clock=soon_after_saving) as viewer:
        assert await every_screen(viewer, ["w", "C", "x", "e", "a", "S", "?"]) == stored_text


@pytest.mark.parametrize("case", CASES)
@piloted
async def test_every_tab_at_both_sizes(case, tmp_path, stored):
    optimizer, screens = CASES[case](), []
    with modelled_as(optimizer):
        async with watching(save(optimizer, tmp_path / case), clock=soon_after_saving) as viewer:
            for tab, size in zip("1234", [(160, 48), (80, 24)] * 2, strict=True):
                screens += [await viewer.press(tab), await viewer.resize(*size)]
    assert "\n\n".join(screens) + "\n" == stored


@piloted
async def test_comparison_at_both_sizes(tmp_path, stored):
    studies = {"steady": bowl(), "slow": bowl(count=90, offset=502.0, scale=300.0), "new": bowl(count=0)}
    paths = [save(optimizer, tmp_path / name) for name, optimizer in studies.items()]
    with modelled_as(studies["steady"]):
        async with watching(*paths, tmp_path / "absent", clock=soon_after_saving) as viewer:
            screens = [viewer.text, await viewer.resize(160, 48)]
    assert "\n\n".join(screens) + "\n" == stored


@pytest.mark.parametrize("keys", ["1", "t1"], ids=["dark", "light"])
def test_colours(keys, tmp_path, snap_compare):
    app = Dashboard([save(CASES["feasible"](), tmp_path / "shop")], clock=soon_after_saving)
    assert snap_compare(app, run_before=lambda pilot: Viewer(pilot).press(*keys))

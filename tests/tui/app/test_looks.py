"""Whole screens as text. `pytest --snapshot-update` rewrites them."""

import re

import pytest

from tests.tui.app.support import LARGE, SMALL, using

pytestmark = pytest.mark.asyncio


def steady(screen):
    timeless = re.sub(r"\d+(\.\d+)? s +$", "TIME", screen, flags=re.MULTILINE)
    return "\n".join(line.rstrip() for line in timeless.split("\n"))


async def test_a_small_screen(smokers, snapshot):
    async with using(smokers, SMALL) as user:
        assert steady(user.screen) == snapshot(name="start")
        await user.press("question_mark")
        assert steady(user.screen) == snapshot(name="help")


async def test_a_large_screen(smokers, snapshot):
    async with using(smokers, LARGE) as user:
        await user.press("a", "end")
        assert steady(user.screen) == snapshot


async def test_the_light_theme_reaches_every_pane(smokers):
    def brightness():
        places = [(x, y) for x in range(5, 200, 10) for y in range(0, 57, 4)]
        colours = (user.app.screen.get_style_at(*place).bgcolor for place in places)
        return [sum(colour.get_truecolor()) / 3 for colour in colours]

    async with using(smokers) as user:
        await user.press("1")
        assert max(brightness()) < 100
        await user.press("t")
        await user.until(lambda: min(brightness()) > 130)

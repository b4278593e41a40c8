import contextlib
import io
import json
import os
import re
import shutil
import signal
import subprocess

import numpy as np
import psutil
import pytest
from PIL import Image
from playwright.sync_api import expect, sync_playwright
from support import COMMAND, slider_file, snapshot, wait_until

import mjxhands

CHROMIUM = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "chrome"))), None)
SCENE = {"x": 0, "y": 180, "width": 380, "height": 300}  # clear of the panel and of notices
pytestmark = pytest.mark.skipif(not CHROMIUM, reason="needs Chromium on the PATH")


@pytest.fixture
def served():
    with serving("imitate/cube", "--baseline") as process_and_url:
        yield process_and_url


@contextlib.contextmanager
def serving(*arguments):
    command = [*COMMAND, "play", *arguments, "--port", "0", "--json"]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    # A background job ignores Ctrl-C, and its children would too.
    signal.signal(signal.SIGINT, signal.default_int_handler)
    with subprocess.Popen(command, env=os.environ | {"BROWSER": "true"}, **pipes) as process:
        try:
            yield (
                process,
                next(found[0] for line in process.stderr if (found := re.search(r"http\S+", line))),
            )
        finally:
            process.kill()


def pixels(page):
    return np.array(Image.open(io.BytesIO(page.screenshot(clip=SCENE))).convert("RGB"), int)


def settled(page):
    frames = [pixels(page)]
    wait_until(lambda: frames.append(pixels(page)) or (frames[-1] == frames[-2]).all())
    return frames[-1]


def change(page, action):
    """Of colour, at the pixels that the action changes."""
    before = settled(page)
    action()
    wait_until(lambda: (pixels(page) != before).any())
    difference = settled(page) - before
    return difference[np.abs(difference).max(-1) > 10]


@contextlib.contextmanager
def opened(url, scale):
    """With no GPU, each of the page's pixels costs time."""
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=CHROMIUM)
        page = browser.new_page(viewport={"width": 800, "height": 600}, device_scale_factor=scale)
        elsewhere = []
        page.route(
            re.compile(r"^https?://(?!127\.0\.0\.1:)"), lambda r: (elsewhere.append(r), r.abort())
        )
        page.set_default_timeout(120_000)
        expect.set_options(timeout=120_000)
        page.goto(url)
        yield page
        assert elsewhere == []


@contextlib.contextmanager
def scrubbed(url, scale):
    with opened(url, scale) as page:
        page.get_by_label("Play").uncheck()
        page.locator(".mantine-NumberInput-input").fill("24")
        expect(page.get_by_text("0.40 s")).to_be_visible()
        yield page


@pytest.mark.slow
def test_the_replay_is_scrubbed_and_explained(served):
    process, url = served
    assert url.startswith("http://127.0.0.1:")
    with scrubbed(url, scale=0.125) as page:
        expect(page.get_by_text(re.compile(r"right_\w+ [\d.]+ N"))).to_be_visible()
        expect(page.locator(".u-legend")).to_contain_text("object_rotation")
    process.send_signal(signal.SIGINT)
    assert json.loads(process.communicate()[0])["url"] == url and process.returncode == 0


@pytest.mark.thorough
def test_the_ghost_and_the_forces_are_drawn_and_the_camera_orbits(served):
    with scrubbed(served[1], scale=0.5) as page:
        red, green, _ = change(page, page.get_by_label("Reference").uncheck).mean(0)
        assert red > green  # the green ghost has gone
        red, green, _ = change(page, page.get_by_label("Contact forces").uncheck).mean(0)
        assert green > red  # and the red arrows

        def orbit():
            page.mouse.move(50, 400)
            page.mouse.down()
            page.mouse.move(250, 400, steps=2)
            page.mouse.up()

        assert len(change(page, orbit)) > 1250


@pytest.mark.slow
def test_following_shows_each_new_checkpoint_and_leaves_the_run_alone(tmp_path):
    run = tmp_path / "run"
    mjxhands.train(slider_file(tmp_path), out=run)
    with serving(run, "--follow") as (process, url):
        assert url.startswith("http://127.0.0.1:")
        with opened(url, scale=0.125) as page:
            expect(page.get_by_text("the checkpoint at step 320.")).to_be_visible()
            page.get_by_label("Play").uncheck()
            mjxhands.train(run, {"train.steps": 640}, resume=True)
            before = snapshot(run)
            expect(page.get_by_text("the checkpoint at step 640.")).to_be_visible()
            expect(page.get_by_text("has trained for 640 steps")).to_be_visible()
            expect(page.locator(".u-legend").first).to_contain_text("success")
            expect(page.get_by_label("Play")).not_to_be_checked()
        assert psutil.Process(process.pid).nice() == 19 and snapshot(run) == before
        process.send_signal(signal.SIGINT)
        assert json.loads(process.communicate()[0]) == {"url": url, "steps": 640}

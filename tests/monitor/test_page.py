"""The monitor's page in a real Chromium."""

import logging
from dataclasses import replace

import pytest

from speechflag.labels.intervals import Interval
from speechflag.recordings import read_recording
from speechflag.running.model import load_model
from tests.acquisition.browser import open_browser, wait_for
from tests.monitor.rig import monitoring, serving

MARKUP = "<img src=x>&amp;"
# The share of a canvas's pixels that have the colour of the flag.
FLAG_SHARE = """(() => {
  const canvas = document.getElementById('score');
  const {data} = canvas.getContext('2d').getImageData(0, 0, canvas.width, canvas.height);
  const pixels = new Uint32Array(data.buffer);
  return pixels.filter((pixel) => pixel === 0xff91dc3d).length / pixels.length;
})()"""


@pytest.fixture(scope="module")
def browser(tmp_path_factory):
    with open_browser(tmp_path_factory.mktemp("profile")) as page:
        yield page


@pytest.fixture
def page(browser):
    yield browser
    browser.open("about:blank")


def test_one_command_shows_starters_flag_against_the_emulator(tmp_path, page):
    with serving("monitor", "starter", "--simulate", cwd=tmp_path) as (process, url):
        page.open(url)
        for word in ("Speaking", "Quiet"):
            wait_for(lambda: page.text_of("flag-word") == word)  # noqa: B023
        assert page.text_of("channels").split() == [
            word for number in range(1, 9) for word in (f"ch{number}", "good")
        ]
        assert page.text_of("advice") == ""
        wait_for(lambda: page.evaluate(FLAG_SHARE) > 0)
        page.click("#save-recording")
        wait_for(lambda: "Saved as" in page.text_of("outcome"))
        process.terminate()
        assert process.wait() == 0
    wait_for(lambda: page.text_of("flag-word") == "Stopped")
    (saved,) = tmp_path.glob("monitor-*.csv")
    assert read_recording(saved).labels


def test_thresholds_are_dragged_undone_and_saved(model_file, wearer, out, page):
    with monitoring(model_file, wearer, out) as rig:
        rig.command("thresholds?on=150&off=100&idle_margin=80")
        rig.command("save-thresholds")
        page.open(rig.server.url)
        wait_for(lambda: page.text_of("on") == "rises at 150")
        pixels_per_score = page.evaluate("document.getElementById('thresholds').clientHeight") / 255

        def in_use():
            return rig.monitor.model.settings.on, rig.monitor.model.settings.off

        page.drag("#on span", down_by=90 * pixels_per_score)
        wait_for(lambda: in_use() == (60, 60))  # it has pushed the other along
        wait_for(lambda: page.evaluate("!document.getElementById('undo-thresholds').disabled"))
        page.click("#undo-thresholds")
        wait_for(lambda: in_use() == (150, 100) and page.text_of("on") == "rises at 150")
        page.drag("#off", down_by=30 * pixels_per_score)
        page.drag("#wake span", down_by=50 * pixels_per_score)
        wait_for(lambda: rig.monitor.model.settings.idle_margin == 30)
        wait_for(lambda: page.evaluate("!document.getElementById('save-thresholds').disabled"))
        page.click("#save-thresholds")
        wait_for(lambda: "Saved as" in page.text_of("outcome"))
    settings = load_model(model_file).settings
    assert (settings.on, settings.off, settings.idle_margin) == (150, 70, 30)


def test_names_labels_warnings_and_reasons_stay_text(model_file, wearer, out, page):
    names = (MARKUP, "b", "c", "d")
    wearer = replace(wearer, channel_names=names, labels=(Interval(0, 5, MARKUP),))
    with monitoring(model_file, wearer, out, played=True) as rig:
        rig.source.name = MARKUP
        logging.getLogger("speechflag").warning("%s", MARKUP)
        rig.feed(3)
        rig.source.sink.lose_signal(MARKUP.encode())
        page.open(rig.server.url)
        wait_for(lambda: page.text_of("flag-word") == "No signal")
        for place in ("channels", "running", "advice", "flag-detail"):
            assert MARKUP in page.text_of(place)
        page.evaluate("""
            window.drawn = new Set();
            CanvasRenderingContext2D.prototype.fillText = (text) => drawn.add(text);
        """)
        wait_for(lambda: MARKUP in page.evaluate("[...drawn]"))
        assert page.evaluate("document.images.length") == 1  # the icon


def test_the_traces_show_muscle_without_offset_or_hum(model_file, wearer, out, page):
    with monitoring(model_file, wearer, out) as rig:
        page.open(rig.server.url)
        wait_for(lambda: page.text_of("flag-word") == "Quiet")
        peaks = page.evaluate("""import('./traces.js').then(({Traces}) => {
            const hertz = [2, 50, 60, 100, 35, 80];
            const about = {rate: 250, shownSeconds: 10, channels: hertz, microvoltsPerCount: 2};
            const traces = new Traces(about, 20);
            const row = (n) => hertz.map((f) => 40000 + 50 * Math.sin(2 * Math.PI * f * n / 250));
            traces.add(0, Array.from({length: 4000}, (_, n) => row(n)));
            return hertz.map((_, column) => traces.typicalPeak(column));
        })""")
    assert peaks == pytest.approx([0, 0, 0, 0, 95, 95], abs=6)


def test_calibration_prompts_fill_the_page_and_can_be_cancelled(model_file, wearer, out, page):
    with monitoring(model_file, wearer, out) as rig:
        page.open(rig.server.url)
        wait_for(lambda: page.text_of("flag-word") == "Quiet")
        page.click("#calibrate")
        wait_for(lambda: page.evaluate("document.getElementById('calibration').open"))
        assert "No microphone" in page.text_of("calibration-text")
        page.click("#calibration-start")
        wait_for(lambda: rig.update()["calibration"])
        rig.feed(13)
        wait_for(lambda: page.text_of("calibration-title") == "Read aloud")
        assert page.text_of("calibration-text") == "Maybe we should paint the boat blue."
        page.click("#calibration-close")
        wait_for(lambda: not page.evaluate("document.getElementById('calibration').open"))
        assert rig.update()["calibration"] is None

"""The report page in a real browser, and the demo that writes one."""

import base64
import io
import re

import numpy as np
import pytest
import soundfile

from support.browser import chromium_page
from support.programs import livederev
from support.signals import RATE, decibels, tone

NAME = '<img src=x onerror="document.title=1"> $after & co.wav'

_LOUDEST = """async () => {
    const analyser = new AnalyserNode(context, {fftSize: 4096, smoothingTimeConstant: 0});
    heard.connect(analyser);
    const from = audio.currentTime;
    while (audio.currentTime < from + 0.5) await new Promise(done => setTimeout(done, 50));
    const levels = new Float32Array(2048), wave = new Float32Array(4096);
    analyser.getFloatFrequencyData(levels);
    analyser.getFloatTimeDomainData(wave);
    return {hz: levels.indexOf(Math.max(...levels)) * context.sampleRate / 4096,
            rms: Math.hypot(...wave) / 64, from, to: audio.currentTime};
}"""


def test_the_page_stands_alone_and_switches_at_the_same_position_and_loudness(tmp_path):
    soundfile.write(tmp_path / NAME, tone(500, 20), RATE)
    soundfile.write(tmp_path / "after.flac", tone(2000, 20, 44100) / 4, 44100)
    page_path = tmp_path / "page.html"
    livederev("report", tmp_path / NAME, tmp_path / "after.flac", "--output", page_path)

    with chromium_page() as page:
        requests, errors = [], []
        page.on("request", lambda request: requests.append(request.url))
        page.on("pageerror", errors.append)
        page.goto(page_path.as_uri())
        assert NAME in page.inner_text("#spectrograms") and NAME in page.title()
        assert page.evaluate("[...document.images].map(i => i.naturalHeight)") == [257, 257]

        page.locator(".plot").first.click()  # in its middle
        page.evaluate("audio.play()")
        before = page.evaluate(_LOUDEST)
        page.click("#after")
        after = page.evaluate(_LOUDEST)
        assert page.get_attribute("#after", "aria-pressed") == "true"
        page.keyboard.press("b")
        again = page.evaluate(_LOUDEST)

    assert [x["hz"] for x in (before, after, again)] == pytest.approx([500, 2000, 500], abs=20)
    assert after["rms"] == pytest.approx(before["rms"], rel=0.05)
    assert 9.5 < before["from"] < before["to"] <= after["from"] < before["to"] + 3
    assert not errors
    assert [url for url in requests if not url.startswith(("data:", "blob:"))] == [
        page_path.as_uri()
    ]


def test_the_demo_writes_two_recordings_and_their_report(tmp_path):
    for _ in range(2):  # it may replace its own files
        printed = livederev("demo", cwd=tmp_path).stdout.decode()
    assert printed.count("better") == 3 and "livederev virtual-mic" in printed
    folder = tmp_path / "livederev-demo"
    before, after = (soundfile.read(folder / name)[0] for name in ("before.wav", "after.wav"))
    assert len(before) == len(after) and decibels(after) < decibels(before) - 2

    html = (folder / "report.html").read_text()
    pair = soundfile.read(io.BytesIO(base64.b64decode(re.search(r'plain">([^<]+)', html)[1])))[0]
    assert np.corrcoef(pair[:, 0], before)[0, 1] > 0.999
    assert np.corrcoef(pair[:, 1], after)[0, 1] > 0.999

    (folder / "before.wav").write_text("somebody's own")
    assert "somewhere else" in livederev("demo", cwd=tmp_path, status=1).stderr

"""The system's Chromium, headless."""

import contextlib
import http.server
import shutil
import threading

import numpy as np
from playwright.sync_api import sync_playwright

from support.programs import need


@contextlib.contextmanager
def chromium_page(*flags, env=None):
    need("chromium")
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(
            executable_path=shutil.which("chromium"), args=list(flags), env=env
        )
        yield browser.new_page()
        browser.close()


_RECORD = """async seconds => {
    await navigator.mediaDevices.getUserMedia({audio: true});
    const devices = await navigator.mediaDevices.enumerateDevices();
    const ours = devices.find(d => d.kind === "audioinput" && d.label === "livederev");
    const stream = await navigator.mediaDevices.getUserMedia({audio: {
        deviceId: {exact: ours.deviceId},
        echoCancellation: false, noiseSuppression: false, autoGainControl: false}});
    const reader = new MediaStreamTrackProcessor(
        {track: stream.getAudioTracks()[0], maxBufferSize: 500}).readable.getReader();
    window.recording = (async () => {
        const samples = [];
        for (let rate = 1; samples.length < seconds * rate;) {
            const {value} = await reader.read(), part = new Float32Array(value.numberOfFrames);
            value.copyTo(part, {planeIndex: 0, format: "f32-planar"});
            samples.push(...part);
            window.rate = rate = value.sampleRate;
            value.close();
        }
        return samples.map(sample => Math.round(sample * 32768)).join(" ");
    })();
}"""


class BlankPage(http.server.BaseHTTPRequestHandler):
    def do_GET(self):
        self.send_response(200)
        self.send_header("Content-Type", "text/html")
        self.end_headers()


@contextlib.contextmanager
def chromium_recorder(env):
    """Yields a function that starts recording the microphone livederev for some seconds.

    That returns another, which waits for the samples and their rate.
    """

    def finish():
        samples, rate = page.evaluate("async () => [await window.recording, window.rate]")
        return np.array(samples.split(), float) / 2**15, rate

    def record(seconds):
        page.evaluate(_RECORD, seconds)
        return finish

    with (
        http.server.ThreadingHTTPServer(("127.0.0.1", 0), BlankPage) as site,
        chromium_page("--use-fake-ui-for-media-stream", env=env) as page,
    ):
        threading.Thread(target=site.serve_forever, daemon=True).start()
        page.goto(f"http://localhost:{site.server_port}/")
        site.shutdown()
        yield record

"""The system's Chromium, headless, and JavaScript run in it or in node."""

import base64
import contextlib
import functools
import http.server
import json
import shutil
import threading

import numpy as np
import soundfile
from playwright.sync_api import sync_playwright
from scipy.signal import resample_poly

from livederev import dereverberate
from livederev.plugin.browser import WEIGHTS
from support.listening import follow
from support.programs import need, run
from support.signals import RATE, estoi, reverberant, speech

STRICT = "default-src 'none'; script-src 'self' 'wasm-unsafe-eval'"  # a content security policy
LOOPBACK_CALLS = (
    # So that a call's two ends can find each other on 127.0.0.1.
    "--allow-loopback-in-peer-connection",
    "--disable-features=WebRtcHideLocalIpsWithMdns",
)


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


class _Site(http.server.ThreadingHTTPServer):
    request_queue_size = 64  # a browser asks for many modules at once, and a refusal costs 1 s


class _QuietFiles(http.server.SimpleHTTPRequestHandler):
    def end_headers(self):
        if self.server.policy:
            self.send_header("Content-Security-Policy", self.server.policy)
        super().end_headers()

    def log_message(self, *_):
        pass


@contextlib.contextmanager
def served(folder, policy=None):
    """Yields the folder's address. `policy` is a content security policy for all its files."""
    handler = functools.partial(_QuietFiles, directory=folder)
    with _Site(("127.0.0.1", 0), handler) as site:
        site.policy = policy
        threading.Thread(target=site.serve_forever, args=[0.02], daemon=True).start()
        try:
            yield f"http://127.0.0.1:{site.server_port}/"
        finally:
            site.shutdown()


def with_weights(site, copy, module):
    """Return `copy`, made the site with that text as its weights' file, or for None with none."""
    if not copy.exists():
        shutil.copytree(site, copy)
    (copy / WEIGHTS).unlink(missing_ok=True)
    if module is not None:
        (copy / WEIGHTS).write_bytes(module)
    return copy


def fake_microphone(path, sound, rate):
    """The flags with which Chromium's microphone gives that sound, over and over."""
    soundfile.write(path, sound, rate, "PCM_16")
    return "--use-fake-device-for-media-stream", f"--use-file-for-fake-audio-capture={path}"


def estoi_gained(heard, rate, part):
    """By what has become of `reverberant()`, in that part of it."""
    # Pieces are matched with the cleaned sound, as the dry one is too unlike it to match.
    found = follow(dereverberate(reverberant(), RATE)[part], resample_poly(heard, RATE, rate))
    before, after = (estoi(speech()[part], sound) for sound in (reverberant()[part], found))
    print(f"ESTOI {before:.2f} -> {after:.2f}")
    return after - before


# Calls a function of (livederev, given), with Float32Arrays crossing both ways as base64.
_CALL = """async ([name, library, text]) => {
    const bytesOf = text => Uint8Array.from(atob(text), letter => letter.charCodeAt(0));
    const textOf = floats => btoa(
        Array.from(new Uint8Array(floats.slice().buffer), b => String.fromCharCode(b)).join(""));
    const revive = (_, x) => x?.floats ? new Float32Array(bytesOf(x.floats).buffer) : x;
    const replace = (_, x) => x instanceof Float32Array ? {floats: textOf(x)} : x;
    const given = JSON.parse(text, revive);
    const livederev = globalThis[name] ?? await import(library);
    const result = await new Promise((resolve, reject) => {
        const timer = setTimeout(reject, 120_000, new Error("it never finished"));
        (FUNCTION)(livederev, given).then(resolve, reject).finally(() => clearTimeout(timer));
    });
    return JSON.stringify(result ?? null, replace);
}"""


def in_page(page, function, library="livederev", **given):
    """`library` is the page's global of that name, if it has one, or else the site's package."""
    call = _CALL.replace("FUNCTION", function)
    return _received(page.evaluate(call, [library, "/livederev.js", _sent(given)]))


def in_node(site, function, *flags, **given):
    call = _CALL.replace("FUNCTION", function)
    arguments = json.dumps(["livederev", (site / "livederev.js").as_uri(), _sent(given)])
    program = f"console.log(await ({call})({arguments}))"
    return _received(run("node", *flags, "--input-type=module", stdin=program.encode()))


def _sent(given):
    def as_text(array):
        return {"floats": base64.b64encode(array.astype(np.float32).tobytes()).decode()}

    return json.dumps(given, default=as_text)


def _received(text):
    def as_array(x):
        return np.frombuffer(base64.b64decode(x["floats"]), np.float32) if "floats" in x else x

    return json.loads(text, object_hook=as_array)

"""The extension in a real Chromium, and local stand-ins for the meeting sites.

No host name resolves in that browser, so no test can reach a real site.
"""

import contextlib
import shutil
import time
from pathlib import Path
from urllib.parse import urlsplit

import numpy as np
from playwright.sync_api import sync_playwright
from scipy.signal import resample_poly

from support import signals
from support.browser import LOOPBACK_CALLS, fake_microphone, in_page
from support.listening import lag
from support.programs import need

RATE = 48000

MEET = "https://meet.google.com/"
TEAMS = "https://teams.microsoft.com/"
NO_WEBASSEMBLY = "https://app.slack.com/"  # only as a host for that policy
NO_POLICY = "https://meet.jit.si/"
UNLISTED = "https://calls.example/"

_TRUSTED_TYPES = "require-trusted-types-for 'script'"
POLICIES = {
    MEET: "script-src 'nonce-call' 'strict-dynamic' 'unsafe-eval'; worker-src 'self'; "
    f"object-src 'none'; {_TRUSTED_TYPES}",
    TEAMS: f"script-src 'self' 'wasm-unsafe-eval'; trusted-types teams; {_TRUSTED_TYPES}",
    NO_WEBASSEMBLY: "script-src 'self'",
}

# What `real_processing` gives for a default request: while livederev runs, and while it does not.
OURS, BROWSERS = [[True, False, False]], [[True, True, True]]

# It runs ahead of the extension's scripts, so it sees what those ask of the browser.
PROBE = Path(__file__).with_name("call_probe.js")

_FLAGS = (
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
    "--autoplay-policy=document-user-activation-required",  # as on a desktop
    "--auto-accept-this-tab-capture",
    "--js-flags=--expose-gc",
    "--enable-unsafe-extension-debugging",  # to press the toolbar icon
    *LOOPBACK_CALLS,
)


def until(page, condition, seconds=5):
    """Polls a Python function, while the browser's events are served. Returns its value."""
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline, "it did not happen in time"
        page.wait_for_timeout(20)
    return value


@contextlib.contextmanager
def installed(folder, scratch, sound=None, env=None):
    """Yields a Browser whose microphone repeats `sound`, at RATE, or else is that of `env`."""
    need("chromium")
    microphone = () if sound is None else fake_microphone(scratch / "microphone.wav", sound, RATE)
    with sync_playwright() as playwright:
        context = playwright.chromium.launch_persistent_context(
            scratch / "profile",
            executable_path=shutil.which("chromium"),
            ignore_default_args=["--disable-extensions"],
            args=[f"--load-extension={folder}", *microphone, *_FLAGS],
            env=env,
            permissions=["microphone", "camera"],
        )
        try:
            yield Browser(context)
        finally:
            context.close()


class Browser:
    def __init__(self, context):
        self.context, self.errors, self.bodies, self._opened = context, [], {}, []
        context.route("https://**/*", self._answer)
        context.on("weberror", lambda error: self.errors.append(error.error))
        worker = next(iter(context.service_workers), None) or context.wait_for_event(
            "serviceworker"
        )
        self.id = urlsplit(worker.url).hostname
        # An extension's page has the same APIs as its service worker, and is never put to sleep.
        self.control = context.new_page()
        self.control.goto(self.url("privacy.html"))
        welcome = self.url("welcome.html")
        (self.welcome,) = until(
            self.control, lambda: [p for p in context.pages if p.url == welcome]
        )
        self.welcome.wait_for_selector("#sites:not(:empty)")

    def url(self, name):
        return f"chrome-extension://{self.id}/extension/{name}"

    def _answer(self, route):
        url = route.request.url
        policy = POLICIES.get(f"https://{urlsplit(url).hostname}/")
        route.fulfill(
            body=self.bodies.get(url, "<!doctype html><title>A call</title>"),
            content_type="text/html",
            headers={"Content-Security-Policy": policy} if policy else {},
        )

    def open(self, url=MEET, body=None, before=None, probe=True):
        """`before` is JavaScript that runs ahead of the extension's scripts."""
        page = self.context.new_page()
        self._opened.append(page)
        if body:
            self.bodies[url] = f"<!doctype html>{body}"
        if before:
            page.add_init_script(before)
        if probe:
            page.add_init_script(path=PROBE)
        page.goto(url)
        return page

    def tidy(self):
        """Closes the pages, forgets the settings, and returns the errors that nothing caught."""
        while self._opened:
            self._opened.pop().close()
        self.control.evaluate("chrome.storage.local.clear()")
        self.bodies.clear()
        errors, self.errors = self.errors, []
        return errors

    def save(self, **changes):
        self.control.evaluate(
            "async changes => (await import('./settings.js')).saveSettings(changes)", changes
        )

    def stored(self):
        return self.control.evaluate("chrome.storage.local.get()")

    def tab(self, page):
        page.bring_to_front()
        return self.control.evaluate(
            "async () => (await chrome.tabs.query({active: true, lastFocusedWindow: true}))[0]"
        )

    def icon(self, page):
        """The badge's text, and the tooltip."""
        return self.control.evaluate(
            "tab => Promise.all([chrome.action.getBadgeText(tab), chrome.action.getTitle(tab)])",
            {"tabId": self.tab(page)["id"]},
        )

    def wait_for_icon(self, page, badge, words=""):
        until(page, lambda: (icon := self.icon(page))[0] == badge and words in icon[1])

    def press_icon(self, page):
        """Which lends the extension that tab. A headless browser shows no popup."""
        page.bring_to_front()
        session = self.context.browser.new_browser_cdp_session()
        tabs = session.send("Target.getTargets", {"filter": [{"type": "tab"}]})["targetInfos"]
        (tab,) = (tab["targetId"] for tab in tabs if tab["url"] == page.url)
        session.send("Extensions.triggerAction", {"id": self.id, "targetId": tab})
        until(page, lambda: "url" in self.tab(page))

    @contextlib.contextmanager
    def microphone_denied(self, origin):
        session = self.context.browser.new_browser_cdp_session()
        permission = {"permission": {"name": "microphone"}, "origin": origin}
        session.send("Browser.setPermission", permission | {"setting": "denied"})
        try:
            yield
        finally:
            session.send("Browser.setPermission", permission | {"setting": "granted"})

    def answer_prompt_for(self, origin):
        """Allows it in advance, as a headless browser cannot show the prompt."""
        settings = self.open("chrome://extensions", probe=False)
        settings.evaluate(
            "given => chrome.developerPrivate.addHostPermission(...given)", [self.id, f"{origin}*"]
        )

    def popup(self, page):
        """The popup for that page. It is in a tab behind it, where Playwright can drive it."""
        tab = {"url": self.url("popup.html"), "windowId": self.tab(page)["windowId"]}
        with self.context.expect_page() as opening:
            self.control.evaluate("tab => chrome.tabs.create({...tab, active: false})", tab)
        self._opened.append(opening.value)
        opening.value.wait_for_selector("#headline:not(:empty)")
        return opening.value


def in_call(page, function, **given):
    """Calls an async JavaScript function of (probe, given) in a page or a frame."""
    return in_page(page, function, library="probe", **given)


def open_microphone(page, audio=True):
    """The track becomes the page's global `track`."""
    page.evaluate("async audio => { window.track = await probe.microphone(audio) }", audio)


def heard(page, seconds, track="track"):
    return in_call(
        page, f"async (probe, {{seconds}}) => probe.record({track}, seconds)", seconds=seconds
    )


def both_ends(page):
    """The real track and the page's, recorded together."""
    record = "[probe.liveTracks()[0], track].map(each => probe.recordTimed(each, 0.7))"
    return in_call(page, f"async probe => Promise.all({record})")


def added_latency_ms(page):
    real, ours = both_ends(page)
    return 1000 * lag(real["samples"], ours["samples"]) / RATE + ours["startMs"] - real["startMs"]


def switched(browser, page, enabled):
    """The sound from just before the switch until a second after it."""
    page.evaluate("window.recording = probe.record(track, 1.2); probe.sleep(200)")
    browser.save(enabled=enabled)
    return in_call(page, "async () => window.recording")


def intelligibility(sound, rate=RATE):
    """The ESTOI of seconds 3 to 7 of what has become of `reverberant()`."""
    heard, scores = resample_poly(sound, signals.RATE, rate), []
    for second in (3, 5):  # in pieces, as a call's delay drifts
        part = slice(second * signals.RATE, (second + 2) * signals.RATE)
        dry, peak = signals.speech()[part], lag(signals.reverberant()[part], heard)
        # The browser's high-pass filter can move the correlation's peak by a pitch period.
        starts = peak + np.arange(-10, 11, 2) * signals.RATE // 1000
        scores.append(max(signals.estoi(dry, heard[start:][: len(dry)]) for start in starts))
    print(f"ESTOI {np.mean(scores):.3f}")
    return np.mean(scores)


def has_speech(sound):
    return np.abs(sound).max() > 0.01


def real_processing(page):
    """Of each real track that is open: echo cancellation, noise suppression, and gain control."""
    return page.evaluate(
        """() => probe.liveTracks().map(track => track.getSettings())
            .map(s => [s.echoCancellation, s.noiseSuppression, s.autoGainControl])"""
    )

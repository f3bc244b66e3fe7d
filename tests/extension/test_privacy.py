"""What the extension loads, and what a page can get from it."""

from urllib.parse import urlsplit

import pytest

from support.extension import MEET, UNLISTED, open_microphone

pytestmark = [pytest.mark.realtime, pytest.mark.heavy, pytest.mark.xdist_group("extension_popup")]

# What a page might send in the hope of being taken for the extension.
FORGED = """[{options: {enabled: false, strength: 0}, isActive: false, builtUrl: "/"}, "report",
    {settings: {enabled: false}}, {enabled: false}, "start",
    {state: "failed", problem: {cause: "Call us at once", message: "Call us at once"}}]"""


@pytest.fixture(scope="module")
def deep():
    return True


@pytest.fixture
def requested(browser):
    urls = []

    def note(request):
        urls.append(request.url)

    browser.context.on("request", note)
    yield urls
    browser.context.remove_listener("request", note)


def test_a_page_that_asks_for_no_microphone_loads_nothing(browser, requested):
    page = browser.open()
    page.evaluate("navigator.mediaDevices.getUserMedia({video: true})")
    page.wait_for_timeout(300)
    assert requested == [MEET]
    assert page.evaluate("[probe.compilations, probe.contexts.length]") == [0, 0]


def test_it_makes_no_network_request(browser, requested):
    page = browser.open()
    open_microphone(page)
    browser.popup(page)
    for name in ("welcome.html", "privacy.html"):
        browser.open(browser.url(name))
    assert any(url.endswith("built/weights.js") for url in requested)
    assert [url for url in requested if urlsplit(url).scheme != "chrome-extension"] == [MEET]


def test_a_page_cannot_reach_the_channel_between_the_content_scripts(browser):
    page = browser.open()
    offers = page.evaluate(
        f"""async () => {{
            let offers = 0;
            addEventListener("livederev-offer", event => offers += event.ports[0] !== port2);
            const {{port1, port2}} = new MessageChannel();
            dispatchEvent(new Event("livederev-ask"));
            dispatchEvent(new MessageEvent("livederev-offer", {{ports: [port2]}}));
            for (const forged of {FORGED}) [port1, window].forEach(to => to.postMessage(forged));
            await probe.sleep(300);
            return offers + (window.chrome?.runtime ? 1 : 0);
        }}"""
    )
    assert offers == 0 and page.evaluate("probe.requests") == [] and browser.stored() == {}
    open_microphone(page)
    assert page.evaluate("probe.engine().strength") == 1


def test_even_with_that_channel_it_changes_no_setting_and_starts_no_microphone(browser):
    """A page shares its prototypes with our script, and so can take the port from it."""
    page = browser.open()
    page.evaluate(
        """() => {
            const {postMessage} = MessagePort.prototype;
            MessagePort.prototype.postMessage = function () { window.port = this };
            window.send = message => postMessage.call(port, message);
        }"""
    )
    browser.control.evaluate(
        "id => chrome.tabs.connect(id).postMessage('')", browser.tab(page)["id"]
    )
    page.evaluate(f"async () => {{ await probe.until(() => window.port); {FORGED}.forEach(send) }}")
    browser.wait_for_icon(page, "!")
    assert "Call us" not in browser.icon(page)[1]
    assert page.evaluate("probe.requests") == [] and browser.stored() == {}


def test_a_site_cannot_probe_for_the_extension(browser):
    page = browser.open(UNLISTED)
    for path in ("built/engine.js", "extension/popup.html", "manifest.json"):
        url = f"chrome-extension://{browser.id}/{path}"
        assert (
            page.evaluate("url => fetch(url).then(() => 'found', () => 'refused')", url)
            == "refused"
        )

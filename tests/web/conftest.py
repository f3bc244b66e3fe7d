import pytest

from support.browser import LOOPBACK_CALLS, chromium_page, fake_microphone, served
from support.plugin import built
from support.signals import reverberant


@pytest.fixture(scope="session")
def site():
    return built("web")


@pytest.fixture(scope="module")
def address(site):
    with served(site) as address:
        yield address


@pytest.fixture(scope="module")
def browser(tmp_path_factory):
    """Its microphone gives `reverberant()`, to a page that has been granted it."""
    voice = tmp_path_factory.mktemp("microphone") / "voice.wav"
    flags = (
        *fake_microphone(voice, reverberant(rate=48000), 48000),
        "--autoplay-policy=no-user-gesture-required",
        *LOOPBACK_CALLS,
    )
    with chromium_page(*flags) as page:
        yield page.context.browser


@pytest.fixture
def page(browser):
    """An error that nothing catches fails the test."""
    page, uncaught = browser.new_page(), []
    page.on("pageerror", lambda error: uncaught.append(error))
    yield page
    page.close()
    assert not uncaught

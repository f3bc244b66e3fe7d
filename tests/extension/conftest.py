import pytest

from livederev.plugin.browser import NO_WEIGHTS
from support.browser import with_weights
from support.extension import RATE, installed
from support.plugin import built
from support.signals import reverberant


@pytest.fixture(scope="module")
def deep():
    """Whether the build has the weights. A module may parametrise it."""
    return False


@pytest.fixture(scope="module")
def sound():
    """The microphone's. A module may override it."""
    return reverberant(rate=RATE)


@pytest.fixture(scope="module")
def folder(deep, tmp_path_factory):
    """Without `deep` it is a copy, which a test may damage for a while."""
    if deep:
        return built("extension")
    return with_weights(built("extension"), tmp_path_factory.mktemp("plain") / "built", NO_WEIGHTS)


@pytest.fixture(scope="module")
def running_browser(folder, sound, tmp_path_factory):
    with installed(folder, tmp_path_factory.mktemp("chromium"), sound) as browser:
        yield browser


@pytest.fixture
def browser(running_browser):
    """An error that nothing catches fails the test."""
    yield running_browser
    assert not running_browser.tidy()

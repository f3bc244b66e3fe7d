import pytest

from livederev import Config, Dereverberator


@pytest.fixture(scope="session", autouse=True)
def compiled_canceller():
    """Or a command would compile it while its test waits, and beside others' sound."""
    Dereverberator(16000, config=Config(cancel_echo=True))

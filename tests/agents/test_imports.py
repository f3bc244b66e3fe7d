"""The frameworks are needed only by their integrations."""

import subprocess
import sys

import pytest


@pytest.mark.parametrize(
    ("name", "package"), [("livekit", "livekit-agents"), ("pipecat", "pipecat-ai")]
)
def test_a_missing_framework_is_named(name, package):
    script = f"""
import sys
sys.modules["livekit"] = sys.modules["pipecat"] = None
from livederev import Dereverberator
import livederev.integrations.{name}
"""
    errors = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True).stderr
    last = errors.splitlines()[-1]
    assert last.startswith("ImportError") and f"needs {package}" in last
    assert f'pip install ".[{name}]"' in last

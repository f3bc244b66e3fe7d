"""`livederev plugin build --for web`: the plugin's files, and the demo's voice for their page."""

from pathlib import Path

from livederev.cli.messages import say
from livederev.plugin import browser
from livederev.plugin.build import build as build_files
from livederev.plugin.systems import SYSTEMS


def build(folder: Path) -> dict[str, bytes]:
    from livederev.cli import demo  # slow to import, and of no use to the other systems

    browser.refuse_foreign(folder)
    return build_files(SYSTEMS["web"], say) | {browser.DEMO: demo.as_wav()}

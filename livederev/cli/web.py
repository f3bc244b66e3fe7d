"""`livederev plugin build --for web`: the plugin's files, and the demo's voice for their page."""

from pathlib import Path

from livederev.cli.messages import say
from livederev.plugin import browser
from livederev.plugin.build import build as build_files
from livederev.plugin.systems import SYSTEMS


def build(folder: Path, deep: bool) -> dict[str, bytes]:
    """Without `deep`, the weights that an earlier build left in the folder are kept."""
    from livederev.cli import demo  # slow to import, and of no use to the other systems

    browser.refuse_foreign(folder)
    files = build_files(SYSTEMS["web"], say, deep) | {browser.DEMO: demo.as_wav()}
    earlier = folder / browser.WEIGHTS
    if not deep and earlier.is_file():
        module = earlier.read_bytes()
        if browser.are_usable_weights(module):
            files[browser.WEIGHTS] = module
        elif module != browser.NO_WEIGHTS:
            say(
                f"removing the weights in {earlier}, which are damaged or from another version. "
                "To use deep, run this again with --deep."
            )
    return files

"""`livederev plugin build --for web`: the plugin's files, and the demo's voice for their page."""

from pathlib import Path

from livederev.cli.messages import say
from livederev.errors import LivederevError
from livederev.plugin import browser
from livederev.plugin.build import build as build_files
from livederev.plugin.systems import SYSTEMS


def build(folder: Path, deep: bool) -> dict[str, bytes]:
    """Without `deep`, an earlier build's weights are kept, or renewed if they are unusable."""
    from livederev.cli import demo  # slow to import, and of no use to the other systems

    browser.refuse_foreign(folder)
    files = build_files(SYSTEMS["web"], say, deep) | {browser.DEMO: demo.as_wav()}
    earlier = folder / browser.WEIGHTS
    if not deep and earlier.is_file():
        files |= _kept_or_renewed(earlier)
    return files


def _kept_or_renewed(earlier: Path) -> dict[str, bytes]:
    module = earlier.read_bytes()
    if module == browser.NO_WEIGHTS or browser.are_usable_weights(module):
        return {browser.WEIGHTS: module}
    flaw = f"{earlier} is damaged or of another version"
    try:
        renewed = browser.weights()
    except LivederevError:  # the model is missing too
        say(
            f"{flaw}, so its weights are removed. To use deep, "
            "run `livederev model fetch`, and then this again with --deep."
        )
        return {}
    say(f"{flaw}, so it is written afresh from the model.")
    return renewed

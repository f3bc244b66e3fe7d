"""What the page shows and announces, and where."""

import re

import numpy as np
import soundfile
from playwright.sync_api import expect

from support.demo_page import PHONE, drop, open_page, saved
from support.signals import RATE, reverberant


def test_the_result_links_to_the_next_step_for_each_use(page, address):
    page.set_viewport_size(PHONE)
    open_page(page, address)
    for link, words in {
        "in a call": "Meet.*extension.zip.*chrome://extensions.*Load unpacked",
        "in an editor": "VST3.*livederev plugin install",
        "on a long file": "any length.*livederev process",
    }.items():
        page.locator("#stage").get_by_role("link", name=link).click()
        expect(page.locator(":target")).to_be_in_viewport(ratio=0.99)
        expect(page.locator(":target")).to_contain_text(re.compile(words, re.DOTALL))
    expect(page.locator("#next")).to_contain_text("pip install")
    assert page.evaluate("document.documentElement.scrollWidth") <= PHONE["width"]


def test_a_click_chooses_its_side_even_if_that_is_chosen(page, address):
    open_page(page, address)
    for side in ("before", "after", "after", "before", "before"):
        page.locator(f"#switch .{side}").click()
        for picture in ("before", "after"):
            outline = "solid" if picture == side else "none"
            expect(page.locator(f"#{picture}")).to_have_css("outline-style", outline)


def test_a_screen_reader_has_a_name_for_every_control(page, address):
    """From Chromium's own accessibility tree, as Playwright computes names by itself."""
    open_page(page, address)
    names = {"slider": [], "radio": [], "checkbox": [], "button": []}
    for node in page.context.new_cdp_session(page).send("Accessibility.getFullAXTree")["nodes"]:
        if not node["ignored"] and node["role"]["value"] in names:
            names[node["role"]["value"]].append(node["name"]["value"].strip())
    starts = ["How hard to cut", "How much to clean", "Place", "Volume"]
    assert all(map(str.startswith, sorted(names["slider"]), starts)), names["slider"]
    assert len(names["slider"]) == len(starts) and names["radio"] == ["Before", "After"]
    assert all(names["checkbox"] + names["button"])


def test_a_file_that_would_clip_is_announced_with_the_volume_that_fits(page, address, tmp_path):
    sound = reverberant(2)
    soundfile.write(tmp_path / "loud.wav", 0.9 * sound / abs(sound).max(), RATE)
    open_page(page, address)
    drop(page, tmp_path / "loud.wav")
    warning = page.locator("#stage [aria-live]", has_text="above full scale")
    assert abs(saved(page)[1]).max() <= 1 and warning.count() == 0
    page.locator("#gain").fill("10")
    assert abs(saved(page)[1]).max() > 1
    page.locator("#save").evaluate("button => button.scrollIntoView(false)")
    expect(warning).to_be_in_viewport()
    excess = int(re.search(r"Lower Volume by (\d+) dB", warning.inner_text())[1])
    page.locator("#gain").fill(str(10 - excess))
    assert 10 ** (-1 / 20) < abs(saved(page)[1]).max() <= 1 and warning.count() == 0


def test_on_a_phone_the_progress_of_a_long_file_is_in_view(page, address, tmp_path):
    soundfile.write(tmp_path / "long.wav", np.resize(reverberant(), (4, 290 * RATE)).T, RATE)
    page.set_viewport_size({"width": 320, "height": 480})  # shorter than the player's card
    open_page(page, address)
    with page.expect_file_chooser() as chooser:
        page.locator("#open").click()
    expect(page.locator("#title")).not_to_be_in_viewport()
    chooser.value.set_files(tmp_path / "long.wav")
    bar = page.get_by_role("progressbar")
    expect(bar).to_have_attribute("value", re.compile(r"^0\.0"))
    for part in (page.locator("#status"), bar):
        expect(part).to_be_in_viewport(ratio=0.99, timeout=2000)

    # A control restarts the work, and must stay under the finger.
    page.get_by_label("steady noise").check()
    expect(bar).to_be_in_viewport(ratio=0.99, timeout=2000)
    expect(page.get_by_label("steady noise")).to_be_in_viewport()
    expect(page.locator("#status")).not_to_be_in_viewport()

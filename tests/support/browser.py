"""The system's Chromium, headless."""

import contextlib
import shutil

from playwright.sync_api import sync_playwright

from support.programs import need


@contextlib.contextmanager
def chromium_page(*flags, env=None):
    need("chromium")
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(
            executable_path=shutil.which("chromium"), args=list(flags), env=env
        )
        yield browser.new_page()
        browser.close()

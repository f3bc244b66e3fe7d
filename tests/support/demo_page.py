"""What a visitor does on the browser build's page."""

import base64

import soundfile
from playwright.sync_api import expect

expect.set_options(timeout=60_000)  # only a failure waits so long

PHONE = {"width": 320, "height": 640}

_DROP = """([name, text]) => {
    const dataTransfer = new DataTransfer();
    dataTransfer.items.add(new File([Uint8Array.from(atob(text), c => c.charCodeAt(0))], name));
    document.body.dispatchEvent(new DragEvent("drop", {dataTransfer, bubbles: true}));
}"""
_COLOURS = """canvas => {
    const {data} = canvas.getContext("2d").getImageData(0, 0, canvas.width, canvas.height);
    return new Set(new Uint32Array(data.buffer)).size;
}"""


def open_page(page, address):
    page.goto(address)
    expect(page.locator("#save")).to_be_enabled()


def press(page, name):
    """Click the button whose name holds that text."""
    page.get_by_role("button", name=name).click()


def drop(page, path, name=None):
    page.evaluate(_DROP, [name or path.name, base64.b64encode(path.read_bytes()).decode()])


def saved(page):
    """The file's name, samples and rate."""
    with page.expect_download() as download:
        press(page, "Save as WAV")
    return download.value.suggested_filename, *soundfile.read(
        download.value.path(), dtype="float32"
    )


def start_recording(page):
    """Returns once a second has been recorded."""
    press(page, "A few seconds of speech")
    expect(page.locator("#title")).to_have_text("Recording")
    page.locator("#progress").evaluate("""async bar => {
        for (let n = 0; n < 3000 && bar.value < 0.1; n++) await new Promise(r => setTimeout(r, 20));
    }""")


def listen_live(page):
    press(page, "Listen live")
    press(page, "They are on")
    expect(page.locator("#status")).to_contain_text("Talk from")


def count_colours(canvas):
    return canvas.evaluate(_COLOURS)

"""The browser extension: web/extension/, what it uses of the web package, and a manifest."""

import json
from pathlib import Path

from livederev import __version__
from livederev.plugin import browser, icons, modules

MANIFEST = "manifest.json"
PRIVACY_STATEMENT = "extension/privacy.html"

MEETING_SITES = {
    "Google Meet": ["meet.google.com"],
    "Microsoft Teams": ["teams.microsoft.com", "teams.live.com", "teams.cloud.microsoft"],
    "Zoom": ["*.zoom.us", "*.zoom.com"],
    "Discord": ["*.discord.com"],
    "Jitsi Meet": ["meet.jit.si"],
    "Slack": ["*.slack.com"],
    "Whereby": ["*.whereby.com"],
}
"""It is on for these from the start. Users' settings hold each one's first domain, so keep that."""

# Where a browser gives a page the microphone, and so what a user may add.
_ADDABLE = ["https://*/*", "http://localhost/*", "http://127.0.0.1/*"]
_CONTENT_SCRIPTS = {"ISOLATED": "extension/isolated-world.js", "MAIN": "extension/main-world.js"}
_MODULES = ["extension/background.js", "extension/popup.js", "extension/welcome.js"]
_ASSETS = [
    "LICENSE",
    "extension/popup.html",
    "extension/welcome.html",
    PRIVACY_STATEMENT,
    "extension/style.css",
    "page/style.css",
    "page/icon.svg",
]
# Sizes in pixels, and their transparent margins. The Chrome Web Store wants 96 within 128.
_ICONS = {16: 0, 32: 0, 48: 0, 128: 16}
_OLDEST_CHROME = "130"  # the first that honours `use_dynamic_url`


def of(package: dict[str, bytes]) -> dict[str, bytes]:
    """From the web package's files. The manifest comes first, to mark a half-written folder."""
    sites = f"export const MEETING_SITES = {json.dumps(MEETING_SITES, indent=2)};\n".encode()
    own = sorted((browser.SOURCES / "extension").iterdir())
    sources = package | {f"extension/{path.name}": path.read_bytes() for path in own}
    sources["built/sites.js"] = sites
    # Only bundlers need the worklet as encoded text, which a store would take for hidden code.
    sources["built/worklet-text.js"] = b'export default "";\n'
    files = {MANIFEST: f"{json.dumps(_manifest(), indent=2)}\n".encode()}
    files |= {name: sources[name] for name in [*_ASSETS, *modules.needed(sources, _MODULES)]}
    for script in _CONTENT_SCRIPTS.values():
        # A content script cannot be a module. The function keeps its names from the page.
        body = modules.without_jsdoc(modules.joined(sources, script))
        files[script] = b'(() => {\n"use strict";\n%s})();\n' % body
    files["built/engine.js"] = _engine(sources)
    for size, margin in _ICONS.items():
        files[_icon_path(size)] = icons.render(sources["page/icon.svg"], size, margin)
    return files


def refuse_foreign(folder: Path) -> None:
    browser.refuse_foreign(folder, MANIFEST, "livederev-extension")


def _engine(sources: dict[str, bytes]) -> bytes:
    """microphone/engine.js as one module, whose default export is given the address of built/.

    A page may load our files only by an address that changes at each start of the browser, but it
    resolves a relative import against the fixed one.
    """
    parts = sources["built/parts.js"].replace(b'"./', b'builtUrl + "')
    body = modules.joined(sources | {"built/parts.js": parts}, "microphone/engine.js")
    return b"export default (builtUrl) => {\n%s\nreturn { prepare, createNode };\n};\n" % body


def _icon_path(size: int) -> str:
    return f"icons/{size}.png"


def _manifest() -> dict[str, object]:
    listed = [f"https://{host}/*" for hosts in MEETING_SITES.values() for host in hosts]
    icon_paths = {str(size): _icon_path(size) for size in _ICONS}
    return {
        "manifest_version": 3,
        "name": "livederev",
        "version": __version__,
        "description": "Removes room reverb and noise from your microphone in Meet, Teams, Zoom "
        "and other calls. It all runs on your computer.",
        "minimum_chrome_version": _OLDEST_CHROME,
        "icons": icon_paths,
        "action": {"default_popup": "extension/popup.html", "default_icon": icon_paths},
        "options_ui": {"page": "extension/welcome.html", "open_in_tab": True},
        "background": {"service_worker": "extension/background.js", "type": "module"},
        "permissions": ["activeTab", "scripting", "storage"],
        "host_permissions": listed,
        "optional_host_permissions": _ADDABLE,
        "content_scripts": [
            {
                "matches": listed,
                "js": [script],
                "world": world,
                "run_at": "document_start",
                "all_frames": True,
                "match_origin_as_fallback": True,  # about:blank, srcdoc and blob: frames too
            }
            for world, script in _CONTENT_SCRIPTS.items()
        ],
        "web_accessible_resources": [
            {
                "resources": ["built/*"],
                "matches": _ADDABLE,
                "use_dynamic_url": True,  # so that other sites cannot probe for the extension
            }
        ],
        # The browser itself then holds the extension's pages to making no network request.
        "content_security_policy": {
            "extension_pages": "default-src 'self'; script-src 'self' 'wasm-unsafe-eval'"
        },
    }

"""`livederev model`: the only command that uses the network."""

import hashlib
import http.client
import ssl
import sys
import urllib.request

from livederev.cli.messages import say
from livederev.dsp.deep.model import choice
from livederev.errors import LivederevError
from livederev.files.replacing.target import explain_write_errors, replace_when_done

PATIENCE_SECONDS = 30  # for each answer, and not for the whole file
_CERTIFICATES = "Update this system's root certificates, or name your proxy's in SSL_CERT_FILE"
_CERTIFICATES_ON_A_MAC = (
    'python.org\'s Python comes with none: run "Install Certificates.command" in its folder '
    "under Applications"
)


def fetch() -> None:
    target = choice.fetched()
    if choice.is_the_authors(target):
        say(f"the model is here already: {target}")
        return
    with explain_write_errors(target):
        target.parent.mkdir(parents=True, exist_ok=True)
        with replace_when_done(target, overwrite=True, notify=say) as scratch:
            say(f"fetching {choice.SIZE / 1e6:.0f} MB from {choice.URL}")
            scratch.write_bytes(_download())
    say(f"wrote {target}, by Hendrik Schröter and contributors (MIT or Apache 2.0).")


def _download() -> bytes:
    remedy = "Check the connection and try again"
    try:
        with urllib.request.urlopen(choice.URL, timeout=PATIENCE_SECONDS) as answer:
            data: bytes = answer.read(choice.SIZE + 1)
            missing = answer.length if len(data) < choice.SIZE else 0
    except (OSError, ValueError, http.client.HTTPException) as error:
        cause = getattr(error, "reason", error)
        if isinstance(cause, TimeoutError):
            cause = f"no answer came for {PATIENCE_SECONDS} s"
        elif isinstance(error, http.client.IncompleteRead):
            cause = "the connection was cut"
        elif isinstance(cause, ssl.SSLCertVerificationError):
            cause = f"Python cannot verify the server's certificate ({cause.verify_message})"
            remedy = _CERTIFICATES_ON_A_MAC if sys.platform == "darwin" else _CERTIFICATES
    else:
        if hashlib.sha256(data).hexdigest() == choice.SHA256:
            return data
        cause = "the connection was cut" if missing else "what came has the wrong SHA-256"
    raise LivederevError(
        f"cannot fetch the model: {cause}. {remedy}, "
        "or get that file another way and name it with --deep-model."
    )

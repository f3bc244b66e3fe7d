"""The real RealtimeKit on a private system bus, with a stand-in for polkit that says yes."""

import contextlib
import subprocess
import threading

from jeepney import MessageType, new_method_return
from jeepney.bus_messages import message_bus
from jeepney.io.blocking import Proxy, open_dbus_connection

from support.programs import need, wait_until

_DAEMON = "/usr/libexec/rtkit-daemon"
_BUS = """<busconfig>
  <listen>{address}</listen>
  <policy context="default">
    <allow user="*"/><allow own="*"/><allow send_destination="*"/><allow receive_sender="*"/>
  </policy>
</busconfig>"""


@contextlib.contextmanager
def realtime_kit(server):
    """It serves the programs that are started with `server.env`. Needs root."""
    need("dbus-daemon", _DAEMON)
    address, settings = server.env["DBUS_SYSTEM_BUS_ADDRESS"], server.folder / "bus.conf"
    settings.write_text(_BUS.format(address=address))
    with contextlib.ExitStack() as stack:

        def start(*command):
            process = stack.enter_context(subprocess.Popen(command, env=server.env))
            stack.callback(process.kill)

        start("dbus-daemon", f"--config-file={settings}", "--nofork")
        wait_until((server.folder / "bus").exists, what="the bus")
        connection = stack.enter_context(open_dbus_connection(address))
        bus = Proxy(message_bus, connection)
        bus.RequestName("org.freedesktop.PolicyKit1")
        # Without its canary, which could take priority from programs that are not ours.
        start(_DAEMON, "--no-canary", "--no-chroot", "--no-drop-privileges", "--no-limit-resources")
        wait_until(lambda: bus.NameHasOwner("org.freedesktop.RealtimeKit1")[0], what="RealtimeKit")
        threading.Thread(target=_authorise_all, args=(connection,), daemon=True).start()
        yield


def _authorise_all(connection):
    with contextlib.suppress(OSError, ValueError):  # the bus has closed
        while message := connection.receive():
            if message.header.message_type == MessageType.method_call:
                connection.send(new_method_return(message, "(bba{ss})", ((True, False, {}),)))

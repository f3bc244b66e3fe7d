"""A private PulseAudio or PipeWire with no sound card.

room (sink) -> mic (default source)        speaker (default sink) -> speaker.monitor
"""

import contextlib
import os
import shutil
import signal
import subprocess
import tempfile
from pathlib import Path

from support.programs import kill_meekly, need, wait_until

RATE = 48000

# Both generations of WirePlumber are told to leave the developer's real devices alone.
_WIREPLUMBER = {
    "main.lua.d/85-tests.lua": """
        for _, monitor in ipairs({alsa_monitor, v4l2_monitor, libcamera_monitor}) do
          monitor.enable = function() end
        end
        default_access.properties["enable-flatpak-portal"] = false""",
    "bluetooth.lua.d/85-tests.lua": """
        for _, monitor in pairs({bluez_monitor, bluez_midi_monitor}) do
          monitor.enable = function() end
        end""",
    "wireplumber.conf.d/tests.conf": """
        wireplumber.profiles = { main = {
          hardware.audio = disabled
          hardware.bluetooth = disabled
          hardware.video-capture = disabled
        } }""",
}


class SoundServer:
    def __init__(self, kind, favoured=False):
        """`favoured` gives PulseAudio the priority that PipeWire's graph takes by itself."""
        self.kind, self._favoured = kind, favoured
        self.folder = Path(tempfile.mkdtemp(prefix="sound-"))  # short: it holds sockets
        self.daemons = []
        inherited = {k: v for k, v in os.environ.items() if not k.startswith(("PULSE", "PIPEWIRE"))}
        self.env = inherited | {
            "XDG_RUNTIME_DIR": str(self.folder),
            "PULSE_SERVER": f"unix:{self.folder}/pulse/native",
            # So that nothing under test asks the desktop's own RealtimeKit.
            "DBUS_SYSTEM_BUS_ADDRESS": f"unix:path={self.folder}/bus",
            "PULSE_COOKIE": str(self.folder / "cookie"),
            "PULSE_CLIENTCONFIG": self._write("client.conf", "autospawn = no"),
            "ALSA_CONFIG_PATH": self._write(
                "alsa.conf", "pcm.pulse.type pulse\npcm.default.type pulse"
            ),
        }
        # For players: PulseAudio can abort when a client is killed whose memory it shares.
        unshared = self._write("player.conf", "autospawn = no\nenable-shm = no")
        self.killable_env = self.env | {"PULSE_CLIENTCONFIG": unshared}

    def start(self):
        need("pactl", "pacat")
        if self.kind == "pulseaudio":
            settings = f"default-sample-rate = {RATE}\nexit-idle-time = -1"
            settings += "\nrlimit-rttime = -1"  # or catching up after a freeze could kill it
            for option in ("realtime-scheduling", "high-priority"):
                settings += f"\n{option} = {'yes' if self._favoured else 'no'}"
            self.env["PULSE_CONFIG"] = self._write("daemon.conf", settings)
            self._spawn(
                "pulseaudio", "-n", "--use-pid-file=no", "--load=module-native-protocol-unix"
            )
        else:
            for name, text in _WIREPLUMBER.items():
                self._write(f"wireplumber/{name}", text)
            self._spawn("pipewire")
            wait_until(lambda: self._succeeds("pw-cli", "info", "0"), what="PipeWire")
            self._spawn("wireplumber")
            self._spawn("pipewire-pulse")
        wait_until(lambda: self._succeeds("pactl", "info"), what=self.kind)
        self.add_sink("speaker")
        self.add_sink("room", properties="priority.driver=2000")  # as a card's microphone has
        self.plug_in()
        self.set_default("sink", "speaker")
        self.set_default("source", "mic")
        if self._favoured and self.kind == "pulseaudio":
            self.favour_main_thread()  # a pipe source's thread takes after that one

    def favour_main_thread(self):
        """Of PulseAudio, or of pipewire-pulse. All their clients' sound passes it."""
        with contextlib.suppress(PermissionError):
            os.sched_setscheduler(self.daemons[-1].pid, os.SCHED_RR, os.sched_param(5))

    def stop(self):
        while self.daemons:
            daemon = self.daemons.pop()
            kill_meekly(daemon)
            daemon.wait()

    def close(self):
        if any(daemon.poll() is not None for daemon in self.daemons):
            print("the server died:", [daemon.returncode for daemon in self.daemons])
            print((self.folder / "log").read_text()[-600:])
        self.stop()

        def removed():  # a killed command's guard may still be calling pactl, which writes here
            shutil.rmtree(self.folder, ignore_errors=True)
            return not self.folder.exists()

        wait_until(removed, what="the removal of the server's folder")

    @contextlib.contextmanager
    def frozen(self):
        self.daemons[-1].send_signal(signal.SIGSTOP)
        try:
            yield
        finally:
            self.daemons[-1].send_signal(signal.SIGCONT)

    def pactl(self, *arguments):
        command = ["pactl", *map(str, arguments)]
        output = subprocess.check_output(command, env=self.env | {"LC_ALL": "C"}, timeout=10)
        return output.decode().strip()

    def names(self, kind):
        return [line.split("\t")[1] for line in self.pactl("list", "short", kind).splitlines()]

    def module(self, argument):
        lines = self.pactl("list", "short", "modules").splitlines()
        (index,) = [line.split()[0] for line in lines if argument in line]
        return index

    def stream(self, kind, words):
        """The index of the one sink input or source output whose listing has these words."""
        listings = self.pactl("list", kind).split("put #")[1:]
        (index,) = [text.split()[0] for text in listings if words in text]
        return index

    def add_sink(self, name, channel_map="mono", properties=""):
        options = [f"sink_name={name}", f"sink_properties='device.description={name} {properties}'"]
        options += [f"rate={RATE}", "format=float32le", f"channel_map={channel_map}"]
        options.append(f"channels={channel_map.count(',') + 1}")
        if self.kind == "pulseaudio":
            options.append("norewinds=1")
        module = self.pactl("load-module", "module-null-sink", *options)
        wait_until(lambda: name in self.names("sinks"), what=name)
        return module

    def add_microphone(self, name, room, channel_map="mono"):
        options = [f"source_name={name}", f"source_properties=device.description={name}"]
        options += [f"master={room}.monitor", f"channel_map={channel_map}"]
        options.append(f"master_channel_map={channel_map}")  # or PipeWire 1.4 takes only two
        options.append(f"channels={channel_map.count(',') + 1}")
        module = self.pactl("load-module", "module-remap-source", *options)
        wait_until(lambda: name in self.names("sources"), what=name)
        return module

    def plug_in(self):
        self._microphone = self.add_microphone("mic", "room")

    def unplug(self):
        self.pactl("unload-module", self._microphone)

    def keep_only_a_silent_microphone(self, name):
        """Unlike `mic` it has no sink behind it, so `speaker` is the last. Returns its module."""
        if self.kind == "pulseaudio":
            source = "module-null-source", f"source_name={name}", f"description={name}"
        else:
            source = "module-null-sink", f"sink_name={name}", "media.class=Audio/Source/Virtual"
            source += (f"sink_properties=device.description={name}",)
        module = self.pactl("load-module", *source)
        wait_until(lambda: name in self.names("sources"), what=name)
        self.unplug()
        self.pactl("unload-module", self.module("sink_name=room"))
        return module

    def set_default(self, kind, name):
        def took_effect():
            self._succeeds("pactl", f"set-default-{kind}", name)
            return self.pactl(f"get-default-{kind}") == name

        wait_until(took_effect, what=f"the default {kind}")

    def move_recording(self, stream, source):
        """PipeWire now and then drops the request, so it is made until the stream moves or ends."""

        def places():
            lines = self.pactl("list", "short", "source-outputs").splitlines()
            return [line.split()[1] for line in lines if line.split()[0] == stream]

        def took_effect():
            self._succeeds("pactl", "move-source-output", stream, source)
            return places() != before

        before = places()
        wait_until(took_effect, what="the move")

    def _succeeds(self, *command):
        return subprocess.run(command, env=self.env, capture_output=True).returncode == 0

    def _spawn(self, *command):
        need(command[0])
        private = dict.fromkeys(("HOME", "XDG_CONFIG_HOME", "XDG_STATE_HOME"), str(self.folder))
        private |= dict.fromkeys(("DBUS_SESSION_BUS_ADDRESS", "DBUS_SYSTEM_BUS_ADDRESS"), "none:")
        with open(self.folder / "log", "ab") as log:
            daemon = subprocess.Popen(command, env=self.env | private, stdout=log, stderr=log)
        self.daemons.append(daemon)

    def _write(self, name, text):
        path = self.folder / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(text + "\n")
        return str(path)

"""`livederev devices`."""

import click

from livederev.cli.messages import printable, without_library_noise
from livederev.live.routes import devices


def show() -> None:
    with without_library_noise():
        listed = devices.of_server if devices.uses_server() else devices.of_portaudio
        lists = {"Microphones": listed("microphone"), "Speakers": listed("speaker")}
    for heading, found in lists.items():
        click.echo(f"{heading}:")
        real = [device for device in found if device.number is not None]
        for device in real:
            form = f"{device.channels} ch, {device.rate} Hz{', default' if device.default else ''}"
            form += "; for --array" if heading == "Microphones" and device.may_be_array else ""
            click.echo(f"{device.number:4}  {printable(str(device))}  [{form}]")
        if not real:
            click.echo("      none")
    if monitors := [device for device in lists["Microphones"] if device.monitor]:
        click.echo("What the speakers play, for `live --loudspeaker`:")
        for device in monitors:
            click.echo(f"      {printable(device.name)}")

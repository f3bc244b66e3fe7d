"""Hooks that PyInstaller finds by itself, so that a frozen program needs no options."""

from pathlib import Path


def hook_folders() -> list[str]:
    return [str(Path(__file__).parent)]

"""The loudspeaker's echo: one more room, whose source is known. Start at canceller.py."""

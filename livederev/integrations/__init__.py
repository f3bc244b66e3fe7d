"""Voice-agent frameworks. The modules `pipecat` and `livekit` are public."""

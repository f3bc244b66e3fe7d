"""Which microphone and speaker: finding them, making them, and noticing when they change."""

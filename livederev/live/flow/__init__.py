"""The way of live sound: capture, which cleans it, a queue, and playback, which is steered."""

"""Microphones and speakers: `flow` moves the sound, `routes` says between which devices."""

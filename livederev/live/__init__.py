"""Microphones and speakers: a duplex stream around one Dereverberator, kept running."""

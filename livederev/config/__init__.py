"""The settings, and how they are read from text."""

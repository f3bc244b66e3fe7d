"""Judging the result: measures, a simulated room, and the report page."""

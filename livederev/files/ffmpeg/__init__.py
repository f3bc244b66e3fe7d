"""What reading and writing share of PyAV. It is slow to load, so import this only when needed."""

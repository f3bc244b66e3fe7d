"""The signal path, a stage a file. Arrays in, arrays out: no file, device or terminal."""

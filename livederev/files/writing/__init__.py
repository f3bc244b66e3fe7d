"""From blocks of sound to a file or a pipe: outputs, encoding, and muxing or splicing."""

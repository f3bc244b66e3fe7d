"""From a file or a pipe to blocks of sound: inputs, survey, decoding, timeline."""

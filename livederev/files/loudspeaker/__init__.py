"""Where `process` gets what a loudspeaker played, to give the engine with each block.

It is a `channel` of the input, or a `file`, which `matching` may find in a folder. `alignment`
brings it into step with the microphone, by what `offset` measures.
"""

"""DeepFilterNet3's tensors: our names for them, their ONNX shapes, and their order in each graph.

Its local-SNR head and `df_fc_a` are left out, as the output does not depend on them.
"""

from collections.abc import Mapping

from livederev.dsp.kernel import Singles

Tensors = Mapping[str, Singles]
_Shapes = dict[str, tuple[int, ...]]


def _conv(name: str, *shape: int) -> _Shapes:
    """(outputs, inputs of a group, frames, bins). The export has folded batch norm into it."""
    return {f"{name}.weight": shape, f"{name}.bias": shape[:1]}


def _separable(name: str) -> _Shapes:
    return {f"{name}.depthwise": (64, 1, 1, 3)} | _conv(name, 64, 64, 1, 1)


def _linear(name: str, groups: int, inputs: int, outputs: int) -> _Shapes:
    return {f"{name}.weight": (groups, inputs, outputs)}


def _gru(name: str) -> _Shapes:
    """Rows are the gates z, r, n. The bias is the input's, and then the recurrent one."""
    matrix = (1, 768, 256)
    return {f"{name}.input": matrix, f"{name}.recurrent": matrix, f"{name}.bias": (1, 1536)}


GRAPHS: dict[str, _Shapes] = {
    "enc.onnx": {
        **_conv("erb_conv0", 64, 1, 3, 3),
        **_separable("erb_conv1"),
        **_separable("erb_conv2"),
        **_separable("erb_conv3"),
        "df_conv0.grouped": (64, 1, 3, 3),
        **_conv("df_conv0", 64, 64, 1, 1),
        **_separable("df_conv1"),
        **_linear("df_fc_emb", 32, 96, 16),
        **_linear("enc_in", 16, 32, 16),
        **_gru("enc_gru"),
        **_linear("enc_out", 16, 16, 32),
    },
    "erb_dec.onnx": {
        **_linear("erb_in", 16, 32, 16),
        **_gru("erb_gru0"),
        **_gru("erb_gru1"),
        **_linear("erb_out", 16, 16, 32),
        **_conv("conv3p", 64, 1, 1, 1),
        **_separable("convt3"),
        **_conv("conv2p", 64, 1, 1, 1),
        **_separable("convt2"),
        **_conv("conv1p", 64, 1, 1, 1),
        **_separable("convt1"),
        **_conv("conv0p", 64, 1, 1, 1),
        **_conv("conv0_out", 1, 64, 1, 3),
    },
    "df_dec.onnx": {
        **_linear("df_in", 8, 64, 32),
        **_gru("df_gru0"),
        **_gru("df_gru1"),
        **_linear("df_skip", 16, 32, 16),
        "df_convp.grouped": (10, 32, 5, 1),
        **_conv("df_convp", 10, 10, 1, 1),
        **_linear("df_out", 16, 16, 60),
    },
}

SHAPES = {name: shape for graph in GRAPHS.values() for name, shape in graph.items()}

"""Reads a DeepFilterNet export: a .tar.gz of three ONNX graphs and a config.ini."""

import configparser
import gzip
import io
import math
import posixpath
import tarfile
from typing import NamedTuple

import numpy as np

from livederev.dsp.deep.model import onnx
from livederev.dsp.deep.model.tensors import GRAPHS, Tensors
from livederev.dsp.kernel import Singles

MAX_BYTES = 256 * 2**20  # packed or not: several times the largest of its authors' models
RATE, HOP = 48_000, 480

_SETTINGS = "config.ini"
_MAX_SETTINGS_BYTES = 2**16
_MAX_MEMBERS = 1000
# What our kernels assume, beyond the tensors' shapes.
_ARCHITECTURE = {
    "df": {"fft_size": 960, "min_nb_erb_freqs": 2, "nb_df": 96, "df_lookahead": 2},
    "deepfilternet": {"conv_lookahead": 2},
}


class Model(NamedTuple):
    tensors: Tensors
    mean_decay: float  # what the features' running means keep of themselves in a hop


def read(data: bytes) -> Model | None:
    """None for another architecture than DeepFilterNet3's. ValueError says why a file is unfit."""
    try:
        files = _unpack(data)
        settings = configparser.ConfigParser(interpolation=None, strict=False)
        settings.read_string(files[_SETTINGS][:_MAX_SETTINGS_BYTES].decode())
        rate, hop = settings.getint("df", "sr"), settings.getint("df", "hop_size")
        time_constant = settings.getfloat("df", "norm_tau", fallback=1.0)
    except OverflowError:
        raise ValueError(f"it unpacks to over {MAX_BYTES // 2**20} MB") from None
    except Exception:  # tarfile, gzip, zlib and configparser have a dozen between them
        raise ValueError(f"it is not a whole .tar.gz with a model and its {_SETTINGS}") from None
    if (rate, hop) != (RATE, HOP):  # the authors' runtime would write past the end of our block
        raise ValueError(
            f"it takes {hop} samples at {rate} Hz, and livederev needs {HOP} at {RATE}"
        )
    if not 0 < time_constant < math.inf:
        raise ValueError(f"its norm_tau is {time_constant:g}, and must be a positive number")
    weights = {graph: _weights(files, graph) for graph in GRAPHS}
    has_shapes = all(
        [tensor.shape for tensor in weights[graph]] == list(shapes.values())
        for graph, shapes in GRAPHS.items()
    )
    has_settings = all(
        settings.get(section, key, fallback=None) == str(value)
        for section, values in _ARCHITECTURE.items()
        for key, value in values.items()
    )
    if not (has_shapes and has_settings):
        return None
    tensors = {name: x for g in GRAPHS for name, x in zip(GRAPHS[g], weights[g], strict=True)}
    return Model(tensors, _mean_decay(time_constant))


def _unpack(data: bytes) -> dict[str, bytes]:
    files = {}
    with gzip.open(io.BytesIO(data)) as stream, tarfile.open(fileobj=stream, mode="r:") as archive:
        for count, member in enumerate(archive):
            if member.offset_data + member.size > MAX_BYTES:
                raise OverflowError
            if count > _MAX_MEMBERS:
                break
            name = posixpath.basename(member.name)
            if name in (_SETTINGS, *GRAPHS) and (file := archive.extractfile(member)):
                files[name] = file.read()
        stream.seek(MAX_BYTES)  # to the end, where gzip checks its CRC. tarfile stops short of it.
    return files


def _weights(files: dict[str, bytes], graph: str) -> list[Singles]:
    if graph not in files:
        raise ValueError(f"it has no {graph}")
    try:
        weights = onnx.layer_weights(files[graph])
    except ValueError:
        raise ValueError(f"its {graph} is damaged") from None
    if not all(np.isfinite(tensor).all() for tensor in weights):
        raise ValueError(f"its {graph} has weights that are not finite")
    return weights


def _mean_decay(time_constant: float) -> float:
    """exp(-hop / tau), rounded as the authors do: to three digits, or more to stay below 1."""
    exact = math.exp(-HOP / RATE / time_constant)
    return next((near for digits in range(3, 16) if (near := round(exact, digits)) < 1), exact)

"""Each kernel of the network against a plain NumPy statement of its equation, in ONNX's shapes."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.special import expit

from livederev.dsp.deep import enhancer, features, post_filter
from livederev.dsp.deep.layers import (
    activation,
    convolution,
    dense,
    gru,
    linear,
    quantised,
    separable,
    skip,
    temporal,
)
from support.kernels import complex_noise


@pytest.fixture
def normal():
    """Numbers that float32 holds exactly, so that the oracle starts from the kernel's own."""
    rng = np.random.default_rng(3)
    return lambda *shape: rng.standard_normal(shape).astype(np.float32)


def zeros(*shape):
    return np.zeros(shape, np.float32)


def relu(x):
    return np.maximum(x, 0)


def conv(x, weight, groups=1, stride=1):
    """Causal in time, and centred in frequency. x and the result are (frames, bins, channels)."""
    outputs, inputs, frames, bins = weight.shape
    padded = np.pad(x.astype(float), ((frames - 1, 0), (bins // 2, bins // 2), (0, 0)))
    patches = np.lib.stride_tricks.sliding_window_view(padded, (frames, bins), (0, 1))[:, ::stride]
    patches = patches.reshape(*patches.shape[:2], groups, inputs, frames, bins)
    result = np.einsum("tfgijk,goijk->tfgo", patches, weight.reshape(groups, -1, *weight.shape[1:]))
    return result.reshape(*result.shape[:2], outputs)


def test_the_activations_are_close_and_never_pass_their_limits():
    x = np.r_[np.linspace(-20, 20, 4001), -1e30, 1e30, -np.inf, np.inf].astype(np.float32)
    tanh, sigmoid = (np.array([f(one) for one in x]) for f in (activation.tanh, activation.sigmoid))
    assert_allclose(tanh, np.tanh(x), rtol=0, atol=1e-5)
    assert_allclose(sigmoid, expit(x), rtol=0, atol=1e-5)
    assert np.abs(tanh).max() <= 1 and 0 <= sigmoid.min() <= sigmoid.max() <= 1


@pytest.mark.parametrize("has_relu", [False, True])
def test_dense(normal, has_relu):
    weight, bias, x, y = normal(7, 20), normal(20), normal(28), zeros(8, 32)
    dense.apply(dense.create(weight, bias, stride=3, relu=has_relu), x, y)
    expected = np.lib.stride_tricks.sliding_window_view(x, 7)[::3] @ weight + bias
    assert_allclose(y[:, :20], relu(expected) if has_relu else expected, atol=1e-5)


def test_the_input_convolution_is_the_two_that_it_fuses(normal):
    grouped, pointwise, bias = normal(16, 1, 3, 3), normal(16, 16, 1, 1), normal(16)
    layer = convolution.create(convolution.fuse(grouped, pointwise), bias)
    x, y, history = normal(6, 8, 2), zeros(6, 8, 16), convolution.create_history(8, 2)
    for t in range(len(x)):
        convolution.apply(layer, x[t], history, y[t])
    assert_allclose(y, relu(conv(conv(x, grouped, 2), pointwise) + bias), atol=1e-4)


def test_the_temporal_convolution(normal):
    grouped, pointwise, bias = normal(10, 4, 5, 1), normal(10, 10, 1, 1), normal(10)
    layer, state = temporal.create(grouped, pointwise, bias), temporal.create_state(4, 10, 5)
    x, y = normal(12, 4, 8), zeros(12, 4, 16)
    for t in range(len(x)):
        temporal.apply(layer, x[t], state, y[t])
    assert_allclose(y[..., :10], relu(conv(conv(x, grouped, 2), pointwise) + bias), atol=1e-4)


@pytest.mark.parametrize("first", [0, 4])
@pytest.mark.parametrize(("stride", "transposed"), [(1, False), (2, False), (1, True)])
def test_separable(normal, stride, transposed, first):
    depthwise, weight, bias, x = (
        normal(16, 1, 1, 3),
        normal(16, 16, 1, 1),
        normal(16),
        normal(16, 16),
    )
    spread = conv(x[None], depthwise, 16, stride)
    if transposed:  # each bin is scattered to three, which start at twice its place less one
        spread = np.zeros((1, 2 * len(x) + 1, 16))
        for f, k in np.ndindex(len(x), 3):
            spread[0, 2 * f + k] += x[f] * depthwise[:, 0, 0, k]
        spread = spread[:, 1:]
    expected = relu(conv(spread, weight)[0] + bias)
    y, layer = zeros(*expected.shape), separable.create(depthwise, weight, bias, stride, transposed)
    separable.apply(layer, x, first, zeros(y.size), y)
    assert_allclose(y[first:], expected[first:], atol=1e-4)
    assert not y[:first].any()


def test_skip(normal):
    weight, bias, x, y = normal(16, 1, 1, 1), normal(16), normal(5, 16), normal(5, 16)
    expected = np.r_[y[:2], (y + relu(conv(x[None], weight, 16)[0] + bias))[2:]]
    skip.add(skip.create(weight, bias), x, 2, y)
    assert_allclose(y, expected, atol=1e-5)


@pytest.mark.parametrize(("outputs", "has_relu"), [(32, True), (60, False)])
def test_grouped_linear(normal, outputs, has_relu):
    weight, x, y = normal(3, 6, outputs), normal(18), zeros(3 * outputs + linear.WIDTH)
    linear.apply(linear.create(weight, has_relu), x, y)
    expected = np.einsum("gi,gio->go", x.reshape(3, 6), weight).ravel()
    assert_allclose(y[: 3 * outputs], relu(expected) if has_relu else expected, atol=1e-5)


@pytest.mark.parametrize("level", [0, 1e-6, 1, 1e6])
def test_a_quantised_product_is_accurate_at_any_level_and_never_overflows(normal, level):
    weight, bias = normal(64, 256), level * normal(64)
    weight[1], weight[2], weight[3] = 0, 1, np.eye(256)[9]
    matrix, work, y = quantised.create(weight, bias), quantised.create_work(256), zeros(64)
    for x in level * normal(256), level * np.sign(weight[0]), level * np.ones(256, np.float32):
        quantised.apply(matrix, x, work, y)
        assert_allclose(y, weight.astype(float) @ x + bias, rtol=1e-3, atol=0.03 * level)


def test_gru(normal):
    w, r, bias = normal(1, 96, 32) / 4, normal(1, 96, 32) / 4, normal(1, 192)
    layer, state, h = gru.create(w, r, bias), gru.create_state(32), np.zeros(32)
    for x in normal(20, 32):
        gru.step(layer, x, state)
        (xz, xr, xn), (hz, hr, hn) = (np.r_[w[0] @ x, r[0] @ h] + bias[0]).reshape(2, 3, 32)
        z = expit(xz + hz)
        h = (1 - z) * np.tanh(xn + expit(xr + hr) * hn) + z * h
        assert_allclose(state[0].h, h, atol=1e-3)


@pytest.mark.parametrize("bins", [81, 161, 481, 961])
def test_features(bins):
    window, edges, state = (
        2 * (bins - 1),
        features.band_edges(),
        features.create(2 * (bins - 1)),
    )
    taper = np.interp(np.linspace(0, 1, bins), features.TAPER_AT, features.TAPER_DB) * (bins < 481)
    mean_level, mean_magnitude = np.linspace(-60, -90, 32), np.linspace(1e-3, 1e-4, 96)
    for spectrum in complex_noise(np.random.default_rng(0), 9, bins):
        features.extract(state, spectrum, 0.9)
        X = np.pad(spectrum / window * 10 ** (taper / 20), (0, 481))[:481]
        level = 10 * np.log10(np.add.reduceat(abs(X) ** 2, edges[:-1]) / np.diff(edges) + 1e-10)
        mean_level = 0.9 * mean_level + 0.1 * level
        mean_magnitude = 0.9 * mean_magnitude + 0.1 * abs(X[:96])
        assert_allclose(state[0].levels[:, 0], (level - mean_level) / 40, atol=1e-6)
        assert_allclose(state[0].spectrum @ [1, 1j], X[:96] / np.sqrt(mean_magnitude), atol=1e-6)


@pytest.mark.parametrize("bins", [81, 161, 481, 961])
@pytest.mark.parametrize("newest", [0, 3])
def test_the_filters_replace_the_low_bins_and_the_mask_scales_the_rest(normal, bins, newest):
    frames, edges = complex_noise(np.random.default_rng(0), 5, bins), features.band_edges()
    filters, mask, out = normal(96, 5, 2), normal(32), np.zeros(bins + 1, complex)
    ring = np.roll(frames, newest + 1, axis=0)
    enhancer.apply(filters.ravel(), mask, edges, ring, newest, out[:-1])
    expected = frames[2] * np.pad(np.repeat(mask, np.diff(edges)), (0, 480), "edge")[:bins]
    expected[:96] = np.sum((filters @ [1, 1j]).T[:, :bins] * frames[:, :96], axis=0)
    assert_allclose(out[:-1], expected, atol=1e-5)
    assert_array_equal(out[-1], 0)


@pytest.mark.parametrize("knee", [0.0, 0.1, 0.5])
def test_the_post_filter_deepens_attenuation_and_leaves_other_bins_alone(knee):
    noisy = complex_noise(np.random.default_rng(0), 161)
    gain = np.geomspace(1e-4, 3, 161)
    enhanced = noisy * gain * np.exp(1j * np.arange(161))
    g = np.minimum(gain, 1)
    expected = enhanced * ((1 + knee**2) * g**2 / (g**2 + knee**2)) ** 0.25
    post_filter.apply_to_bins(knee, noisy, enhanced)
    assert_allclose(enhanced, expected, rtol=1e-9)
    mask = np.float32(gain)
    post_filter.apply_to_mask(knee, mask)
    assert_allclose(mask, abs(expected / noisy), rtol=1e-6)


def test_the_post_filter_keeps_silent_bins_finite():
    enhanced = np.array([0, 0, 1j])
    post_filter.apply_to_bins(0.3, np.array([0, 1j, 0]), enhanced)
    assert_allclose(enhanced, [0, 0, 1j])

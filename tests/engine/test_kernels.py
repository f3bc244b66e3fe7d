"""Each kernel of the adaptive method against a plain NumPy statement of its equation."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from livederev.dsp import fft, mix, stft
from livederev.dsp.adaptive import (
    background,
    bands,
    depth,
    frame,
    gain,
    grouping,
    predictor,
    presence,
)
from livederev.dsp.adaptive import factorization as nmf
from livederev.dsp.adaptive.smoothing import moving_mean
from livederev.dsp.lanes import LANES
from support.kernels import complex_noise, loaded, mean_around
from support.signals import RATE, microphones, speech


@pytest.fixture
def rng():
    return np.random.default_rng(7)


def room_taps(height, ratio, count):
    """H, (count, bands)."""
    H = height * ratio ** np.arange(count)[:, None]
    H[0] = 1
    H[1] += nmf.LEAK_1
    H[2] += nmf.LEAK_2
    return H


def echo(H, S, n, first_lag=0):
    return sum((H[t] * S[n - t] for t in range(first_lag, n + 1)), np.zeros(H.shape[1]))


@pytest.mark.parametrize("radius", [1, 2, 30])
def test_moving_mean(rng, radius):
    x, out = rng.random(70), np.empty(70)
    moving_mean(x, radius, out)
    assert_allclose(out, mean_around(x, radius))


@pytest.mark.parametrize("size", [16, 18, 20, 28, 30, 50, 54, 256, 360, 500, 882, 1440, 1536, 6144])
def test_fft(rng, size):
    plan, frame, spectrum = (
        fft.create(size),
        rng.standard_normal(size),
        np.zeros(size // 2 + 1, complex),
    )
    fft.forward(plan, frame, spectrum)
    assert_allclose(spectrum, np.fft.rfft(frame), atol=1e-11)
    spectrum *= rng.standard_normal(len(spectrum)) + 1j
    fft.inverse(plan, spectrum, frame)
    assert_allclose(frame, np.fft.irfft(spectrum), atol=1e-12)


def test_the_fft_stays_within_its_arrays(rng):
    for size in sorted({fft.size_for(length, max_radix=7) for length in range(1, 900)}):
        plan, fences = fft.create(size), []

        def fenced(array, fences=fences):
            whole = np.pad(array.ravel(), 64, constant_values=np.nan)
            fences += [whole[:64], whole[-64:]]
            return whole[64:-64].reshape(array.shape)

        plan = plan._replace(work=fenced(plan.work), turns=fenced(plan.turns))
        x, spectrum = rng.standard_normal(size), fenced(np.zeros(size // 2 + 1, complex))
        fft.forward(plan, frame := fenced(x), spectrum)
        fft.inverse(plan, spectrum, frame)
        assert_allclose(frame, x, atol=1e-12)
        assert np.isnan(fences).all()


@pytest.mark.parametrize("size", [8, 25, 44])
def test_a_size_that_the_fft_cannot_take_is_refused(size):
    with pytest.raises(ValueError, match="size_for"):
        fft.create(size)


def test_every_length_has_an_fft_size_close_above_it():
    for length in range(64, 7000, 13):
        size = fft.size_for(length)
        assert length <= size < 1.125 * length
        assert np.prod(fft.create(size).radices) == size // 2


@pytest.mark.parametrize("max_latency", [20, 27, 40])
def test_analyse_and_synthesise(rng, max_latency):
    framing = stft.root_hann_framing(10, 4, max_latency)
    rings, x = stft.create(framing), rng.standard_normal(740)
    replacements, frames = rng.standard_normal((74, 40)), np.zeros((stft.BATCH, 40))
    seen, drys, wets = [], [], []
    for piece in np.split(x, 20):
        count, dry, wet = stft.analyse(rings, 2 * piece, 2.0, frames), np.empty(37), np.empty(37)
        stft.synthesise(rings, replacements[len(seen) : len(seen) + count], dry, wet)
        seen.extend(frames[:count].copy())
        drys.extend(dry)
        wets.extend(wet)

    padded, added = np.pad(x, (40, 0)), np.zeros(780)
    for f in range(74):
        span = slice(10 * f + 10, 10 * f + 50)
        assert_allclose(seen[f], framing.analysis * padded[span])
        added[span] += framing.synthesis * replacements[f]
    late = slice(40 - framing.latency, 780 - framing.latency)
    assert_array_equal(drys, padded[late])
    assert_allclose(wets, added[late], atol=1e-12)


def test_blend_and_integer_scale(rng):
    dry, wet = rng.standard_normal((2, 50))
    share = np.maximum(0.9 - 0.02 * np.arange(1, 51), 0.25)
    expected = dry + share * (2 * wet - dry)
    assert mix.blend(dry, wet, 2.0, 0.9, 0.25, 0.02) == 0.25
    assert_allclose(wet, expected)
    mix.to_integer_scale(wet, 128.0)
    assert_array_equal(wet, np.rint(128 * expected).clip(-128, 127))


@pytest.mark.parametrize(("rate", "fft_size"), [(8000, 256), (16000, 512), (44100, 1440)])
def test_pool_and_spread(rng, rate, fft_size):
    layout = bands.create(rate, fft_size)
    count, warped = len(layout.area), np.log1p(np.fft.rfftfreq(fft_size, 1 / rate) / 1000)
    centres = np.linspace(0, warped[-1], count)
    triangles = np.array([np.interp(warped, centres, peak) for peak in np.eye(count)])
    power, pooled = rng.random(len(warped), np.float32), np.empty(count)
    bands.pool(layout, power, pooled)
    assert_allclose(pooled, triangles @ power / triangles.sum(axis=1), rtol=1e-5)
    bands.spread(layout, pooled, power)
    assert_allclose(power, pooled @ triangles, rtol=1e-5)


def test_background(rng):
    state, history, verdicts = background.create(8, np.inf), [], set()
    loudness = np.r_[np.ones(150), 10 ** (2 + 2 * np.sin(np.arange(200) / 5)), np.full(250, 1e4)]
    for n, power in enumerate(loudness[:, None] * rng.uniform(0.9, 1.1, (600, 8))):
        background.track(state, power)
        if n < background.SETTLING_HOPS:
            smoothed = trend = power
        else:
            smoothed = smoothed + background.SMOOTHING * (power - smoothed)
            trend = trend + background.TREND * (smoothed - trend)
        history.append(smoothed)
        oldest = (n // background.STRETCH_HOPS + 1 - background.STRETCHES) * background.STRETCH_HOPS
        floor = np.min(history[max(oldest, min(n, background.SETTLING_HOPS - 1)) :], axis=0)
        assert_allclose(state.floor, floor)
        cap = np.log(background.MAX_RATIO)
        level, low, slow = np.array([smoothed, floor, trend]) + background.MASK * smoothed[1:].max()
        high = np.log(level / low).clip(max=cap).mean() > np.log(background.ABOVE_FLOOR)
        moving = np.abs(np.log(level / slow)).clip(max=cap).mean() > np.log(background.MOVEMENT)
        assert background.hears_speech(state, power) == (high and moving)
        assert not background.hears_speech(state, 0.9 * background.CUT_OFF * smoothed)
        verdicts.add((high, moving))
    assert verdicts >= {(False, False), (True, False), (True, True)}


def test_a_held_sound_is_remembered_until_it_has_left_the_predictor(rng):
    state, steady = background.create_held(8), rng.uniform(1, 2, 8)
    voice = [steady * rng.uniform(0.8, 1.2, 8) for _ in range(60)]
    silence = [np.full(8, stft.SILENT_POWER)] * 5
    verdicts = [background.held_lately(state, x) for x in [*silence, *[steady] * 3, *voice]]
    assert np.flatnonzero(verdicts).tolist() == list(range(6, 7 + background.HELD_HOPS))
    assert background.HELD_HOPS > predictor.SLOTS


@pytest.mark.parametrize(("rate", "fft_size"), [(8000, 256), (44100, 1440)])
def test_presence(rng, rate, fft_size):
    layout = bands.create(rate, fft_size)
    state, past = presence.create(), background.create(len(layout.area), np.inf)
    judged = slice(presence.FIRST_BAND, presence.END_BAND)
    evidence = recent = presence.FIRST_EVIDENCE
    remembered, gates, alarms = presence.FIRST_MEMORY, [], []
    a, b = np.empty((2, len(layout.area)))
    for n in range(400):
        power = rng.exponential(10 ** (2 * np.sin(n / 6)), fft_size // 2 + 1).astype("f4")
        error = power * rng.uniform(0.8, 1.2, len(power)).astype("f4") * (0.5 if n < 200 else 2.5)
        bands.pool(layout, power, a)
        bands.pool(layout, error, b)
        presence.weigh(state, past, a)
        presence.judge(state, layout, a, error[:128])

        around = past.smoothed + presence.BESIDE_TREND * past.trend + presence.BESIDE_NOW * a
        weights = (past.smoothed - presence.CLEAR_OF_FLOOR * past.floor) / around
        weights = weights.clip(min=presence.LEAST_WEIGHT)[judged]
        benefit = np.average((2 * (a - b) / (a + b))[judged], weights=weights)
        weight = weights.sum() / judged.stop
        remembered = min(remembered + weight, presence.MEMORY)
        evidence += (benefit - evidence) * weight / remembered
        evidence = max(evidence, presence.LEAST_EVIDENCE)
        recent += (benefit - recent) / presence.RECENT_HOPS
        gates.append(np.interp(evidence, [presence.ABSENT, presence.PRESENT], [0, 1]))
        alarms.append(max(presence.ALARM_SHARE * evidence - recent, 0))
        found = [presence.gate(state), presence.alarm(state)]
        assert_allclose(found, [gates[-1], alarms[-1]], atol=1e-5)
        background.track(past, a)
    assert (gates[199], gates[-1]) == (1, 0) and max(alarms) > 0.05


@pytest.mark.parametrize("wanted", [0, 0.2, 0.5, 0.9, 1])
def test_depth(rng, wanted):
    state, smoothed = depth.create(16000, 128), 0
    state.floor[:] = rng.random(65) / 2
    reach = np.minimum(np.arange(65) * 125 / depth.FULL_REACH_HZ, 1)
    for _ in range(10):
        full, power = rng.uniform(0.15, 1, 65).astype("f4"), rng.exponential(size=65).astype("f4")
        depth.soften(state, full, power, wanted)
        smoothed = smoothed + depth.SMOOTHING * (power - smoothed)
        steady = depth.BACKGROUND_OVER_FLOOR * state.floor / mean_around(smoothed, depth.RADIUS)
        steady = steady.clip(max=1)
        gentle = 1 - reach * (1 - (full**2 * (1 - steady) + steady) ** 0.25)
        expected = [np.interp(wanted, [0, 0.5, 1], [1, *ends]) for ends in np.c_[gentle, full]]
        assert_allclose(state.gain, expected, rtol=1e-5)


def test_factorization(rng):
    count, frames, window = 11, 40, nmf.WINDOW
    state, noise = nmf.create(count, 1e-30), rng.random(count) / 50
    state.room[:] = rng.uniform(-3, -1, count), rng.uniform(0.1, 0.5, count)
    level, decay = state.room.copy()
    state.height[:], state.ratio[:] = np.exp(level), np.exp(-decay)
    H = room_taps(np.exp(level), np.exp(-decay), frames)
    Y = rng.exponential(size=(frames, count)) ** 3
    S = np.zeros_like(Y)
    for n in range(frames):
        nmf.slide(state, Y[n])
        S[n] = np.maximum(Y[n] - echo(H, S, n, 1), nmf.NEW_FRAME_FLOOR * Y[n])
        live = range(max(n + 1 - window, 0), n + 1)
        for _ in range(2):
            nmf.model(state, noise)
            X = {m: echo(H, S, m) + noise for m in live}
            assert_allclose(state.X[-len(live) :], list(X.values()))
            nmf.update_speech(state)
            for m in live:
                above = sum(H[k - m] * Y[k] / X[k] ** 2 for k in range(m, n + 1))
                below = sum(H[k - m] / X[k] for k in range(m, n + 1)) + nmf.SPARSITY / X[m]
                S[m] = np.maximum(S[m] * above / below, nmf.SPEECH_FLOOR * Y[m])
    assert_allclose(state.S[2:], S[-window:])

    def oldest_x(level, decay):
        return echo(room_taps(np.exp(level), np.exp(-decay), frames), S, frames - window) + noise

    state.curvature[:] = 3.0
    nmf.model(state, noise)
    nmf.update_room(state)
    x, tiny = oldest_x(level, decay), 1e-7
    nudged = [oldest_x(level + tiny, decay), oldest_x(level, decay + tiny)]
    for which, start in enumerate([level, decay]):
        a, e = (nudged[which] - x) / tiny / x, Y[-window] / x - 1
        curvature = nmf.MEMORY * 3.0 + mean_around(a * a, nmf.NEIGHBOURS)
        caution = nmf.CAUTION[which] * np.exp(level - nmf.START[0]).clip(max=1) ** 2
        moved = start + nmf.STEP * mean_around(e * a, nmf.NEIGHBOURS) / (curvature + caution)
        drier = moved > nmf.START[which] if which == nmf.DECAY else moved < nmf.START[which]
        moved += drier * nmf.REVIVAL * (nmf.START[which] - moved)
        moved = moved.clip(nmf.LOWEST[which], nmf.HIGHEST[which])
        assert_allclose(state.room[which] - start, moved - start, rtol=1e-4)
    assert_allclose([state.height, state.ratio], np.exp(state.room * [[1], [-1]]))


@pytest.mark.parametrize("denoise", [False, True])
def test_gain(rng, denoise):
    bins, frames = 48, 40
    state = gain.create(bins, 1e-30)
    state.height[:], state.ratio[:] = rng.uniform(0.1, 0.5, bins), rng.uniform(0.7, 0.95, bins)
    state.noise[:] = rng.random(bins) / 10
    H = room_taps(state.height - gain.FAINT_ROOM, state.ratio, frames)
    P = (rng.exponential(size=(frames, bins)) ** 2).astype(np.float32)
    D, power, unwanted = np.zeros((frames, bins)), 0, 0
    for n in range(frames):
        gain.estimate(state, P[n], denoise)
        gain.shape(state)
        D[n] = np.maximum(P[n] - echo(H, D, n, 1) - state.noise, gain.DRY_FLOOR * P[n])
        R = gain.TAIL_WEIGHT * echo(H, D, n, gain.LATE) + denoise * gain.NOISE_WEIGHT * state.noise
        power = gain.CARRY * power + (1 - gain.CARRY) * P[n]
        unwanted = gain.CARRY * unwanted + (1 - gain.CARRY) * R
        wanted = np.maximum(1 - unwanted / power, 0)
        mixed = gain.OWN_SHARE * wanted + (1 - gain.OWN_SHARE) * mean_around(wanted, gain.RADIUS)
        assert_allclose(state.gain, (gain.HEADROOM * mixed**2).clip(gain.MIN_GAIN, 1), atol=1e-4)


def test_limits_on_boost_and_attenuation(rng):
    y, z = complex_noise(rng, 2, 60)
    heard, rest, gains = loaded(y), loaded(z), rng.random(60, np.float32)
    frame.limit_boost(heard, rest, np.zeros((2, 60), np.float32))
    allowed, found = (mean_around(abs(x) ** 2, frame.BOOST_RADIUS) for x in (y, z))
    z = z * np.sqrt(np.minimum(1, frame.MAX_BOOST * allowed / found))
    assert_allclose(rest.power, abs(z) ** 2, rtol=1e-4)
    out = np.empty(60, complex)
    frame.store(heard, rest, gains, 0.1, 1.0, out)
    assert_allclose(out, gains * z + np.maximum(0.1 - (gains * z / y).real, 0) * y, atol=1e-5)


@pytest.mark.parametrize("inputs", [1, 2, 3])
def test_predictor(rng, inputs):
    bins, frames, members = 256, 130, np.arange(inputs)
    lags, variances = predictor.LAGS, predictor.PRIOR
    if inputs > 1:
        lags, variances = predictor.ARRAY_LAGS, predictor.ARRAY_PRIOR
    sources = np.arange(len(lags)) % inputs
    Y = complex_noise(rng, frames, inputs, bins)
    echo, source = lags[2], sources[2]
    for n in range(echo, frames):
        Y[n] += (0.8 if n < 90 else -0.8) * Y[n - echo, source]  # to be found; then it changes
    past = np.pad(Y, ((lags.max(), 0), (0, 0), (0, 0)))
    used = np.arange(len(lags)) < np.repeat(predictor.TILE_TAPS, LANES)[:, None]
    prior = np.diag(variances).astype(complex)
    w, P = np.zeros((inputs, bins, len(lags)), complex), np.tile(prior, (bins, 1, 1))
    state, heard = predictor.create(bins, inputs), frame.create(inputs, bins)
    predictor.restart(state, members)
    for n in range(frames):
        for m in range(inputs):
            frame.load(Y[n, m], 1.0, frame.pick.function(heard, m))
        rest, gains = loaded(Y[n, -1]), rng.uniform(0.2, 1, bins).astype("f4")
        gate, alarm, closed = rng.random(), 0.3 * (n > 90), n % 7 == 0
        predictor.predict(state, heard, members)
        predictor.subtract(state, inputs - 1, rest, gate)
        predictor.update_taps(state, members, gains, alarm, closed)

        x = past[n + lags.max() - lags, sources].T * used
        prediction = (w.conj() * x).sum(axis=2)
        left = Y[n] - predictor.TRUST * gate * prediction
        assert_allclose(rest.real + 1j * rest.imag, left[-1], atol=1e-3)
        error = Y[n] - prediction

        u = np.einsum("kij,kj->ki", P, x)
        d = mean_around(gains * np.mean(abs(error) ** 2, axis=0), 1)
        d += abs(x) ** 2 @ (predictor.FLOOR_SHARE * variances) + (x.conj() * u).sum(axis=1).real
        period = np.repeat(predictor.TILE_PERIOD, LANES)
        learns = (n + 1) % period == np.repeat(predictor.TILE_TURN, LANES)
        u *= learns[:, None]
        w += u * (error.conj() / d)[:, :, None]
        P -= u[:, :, None] * u.conj()[:, None, :] / d[:, None, None]
        drift = predictor.DRIFT + predictor.ALARM_DRIFT * alarm + predictor.CLOSED_DRIFT * closed
        P += (drift * period * learns)[:, None, None] * (prior - P)
        if n == 89:  # the echo was found, so the comparison is not one of zeros
            assert np.mean(abs(error) ** 2) < 0.7 * np.mean(abs(Y[n]) ** 2)


def test_rewiring_conditions_the_taps_on_the_lost_ones_being_zero(rng):
    state, heard, both = predictor.create(64, 2), frame.create(2, 64), np.arange(2)
    predictor.restart(state, both)
    Y = complex_noise(rng, 60, 2, 64)
    Y[:, 1] += 2j * Y[:, 0]  # so that the two microphones' taps stand in for each other
    for n in range(3, len(Y)):
        Y[n] += 0.2 * Y[n - 3, 0]
        for m in both:
            frame.load(Y[n, m], 1.0, frame.pick.function(heard, m))
        predictor.predict(state, heard, both)
        predictor.update_taps(state, both, np.ones(64, "f4"), 0.0, False)

    def unpacked(tiles):
        return np.hstack(tiles[..., :LANES] + 1j * tiles[..., LANES:]).T

    w, P = unpacked(state.taps[1]), np.zeros((64, 22, 22), complex)
    P[:, *np.tril_indices(22)] = unpacked(state.covariance)
    P += np.tril(P, -1).conj().transpose(0, 2, 1)
    kept, lost = slice(1, None, 2), slice(0, None, 2)
    shift = P[:, kept, lost] @ np.linalg.solve(P[:, lost, lost], w[:, lost, None])
    predictor.rewire(state, both[1:])
    after = unpacked(state.taps[1])
    assert np.linalg.norm(after[:, kept] - w[:, kept] + shift[..., 0]) < 0.05 * np.linalg.norm(
        shift
    )
    assert not after[:, lost].any()
    assert sorted(zip(*state.wiring, strict=True)) == [(1, lag) for lag in predictor.LAGS]


def test_glide():
    samples = np.ones(3000)
    reached = mix.glide(samples, 1.0, 0.5, 0.001)
    gains = np.maximum((1 + mix.GLIDE * 0.001) ** -np.arange(1.0, 3001), 0.5)
    assert_allclose(samples, gains / 0.5)
    assert reached == 0.5


def test_likeness_is_the_correlation_of_surprises_over_speech():
    spectra = stft_of(microphones(speech()[: 2 * RATE]))
    state = grouping.create(RATE, 512, 2)
    bins = slice(grouping.FIRST_BIN, grouping.FIRST_BIN + grouping.BINS)
    trend, products, batch = 0.0, np.zeros((2, 2)), np.zeros((2 * stft.BATCH, 257), complex)
    for both in spectra:
        batch[:: stft.BATCH], heard = both, state.counts[grouping.SPEECH_HOPS]
        grouping.observe(state, batch, 1)
        power = abs(both[:, bins]) ** 2
        trend += grouping.TREND * (power - trend)
        surprise = (power - trend) / (power + trend)
        surprise -= surprise.mean(axis=1, keepdims=True)
        if state.counts[grouping.SPEECH_HOPS] > heard:
            products = grouping.MEMORY * products + surprise @ surprise.T
    expected = products[0, 1] / np.sqrt(products[0, 0] * products[1, 1])
    assert grouping.likeness(state, 0, 1) == pytest.approx(expected, abs=1e-3)
    assert state.groups[0] == state.groups[1]


def stft_of(audio):
    frames = np.lib.stride_tricks.sliding_window_view(audio, 512, axis=0)[::128]
    return np.fft.rfft(frames * np.hanning(512))

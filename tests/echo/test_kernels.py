"""Each kernel of the canceller against a plain NumPy statement of its equation."""

import functools

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from livederev.dsp import stft
from livederev.dsp.adaptive import frame
from livederev.dsp.echo import (
    capture,
    comfort,
    finder,
    history,
    lock,
    meter,
    near,
    played,
    prior,
    reference,
    residual,
    suppressor,
    taps,
    tracker,
    voice_band,
)
from livederev.dsp.lanes import LANES
from support.echo_kernels import (
    BINS,
    FRAMING,
    HOP,
    VOICE,
    as_complex,
    from_rows,
    from_tiles,
    playing,
    powers,
    spectrum_before,
)
from support.kernels import complex_noise, loaded, mean_around


def test_voice_power(rng):
    power = powers(rng)
    assert voice_band.voice_power(power) == pytest.approx(power[VOICE].sum(), rel=1e-5)


def test_silent_share():
    assert capture.silent_share(np.array([0, 0, 0, 1, 0, 1.0])) == 2 / 5


@pytest.mark.parametrize("channels", [1, 2, 5])
def test_write(rng, channels):
    loud = played.create(FRAMING, True)
    size = loud.ring.shape[1]
    samples = rng.standard_normal((size + 100, channels))
    samples[-3, 0] = np.nan
    for piece in np.array_split(samples, 7):
        played.write(loud, 8 * piece.ravel(), channels, 8.0)
    samples = np.nan_to_num(samples)
    left = samples[:, ::2].sum(axis=1)
    right = samples[:, 1::2].sum(axis=1) if channels > 1 else left
    expected = [(left + right) / 2, (left - right) / 2]
    assert_allclose(np.roll(loud.ring, -100, axis=1), np.array(expected)[:, 100:], atol=1e-5)
    assert list(loud.counts) == [len(samples), 1, 0]


@pytest.mark.parametrize("in_step", [True, False])
@pytest.mark.parametrize("shift", [0, -1000, -777.3, -10.5, 200])
def test_read(rng, shift, in_step):
    sound, result = rng.standard_normal(played.KEPT_HOPS * HOP + 900), frame.create(BINS)
    now, whole = len(sound) - 300, int(np.floor(shift + 0.5))
    assert played.read(playing(sound, in_step), played.MID, now, float(shift), result)
    turn = np.exp(2j * np.pi * np.arange(BINS) * (shift - whole) / FRAMING.fft_size)
    expected = turn * spectrum_before(sound[:now] if in_step else sound, now + whole)
    assert_allclose(as_complex(result), expected, rtol=2e-3, atol=1e-4)


def test_what_is_silent_gone_or_to_come_is_not_read(rng):
    sound = rng.standard_normal(2 * played.KEPT_HOPS * HOP)
    sound[-3000:-2000] = 0
    loud, result = playing(sound), frame.create(BINS)
    for part, shift in [
        (played.SIDE, 0),
        *((played.MID, s) for s in (-2000, -played.KEPT_HOPS * HOP, 4 * HOP)),
    ]:
        assert not played.read(loud, part, len(sound), float(shift), result)
    assert not result.real.any()


def with_history(rng, channels=2, hops=80, shift=-2.0):
    sound, past = rng.standard_normal((hops * HOP, channels)), history.create(BINS)
    loud = playing(sound)
    for hop in range(1, hops + 1):
        history.advance(past, loud, hop * HOP, shift, 0, 0)
    return sound, loud, past


@pytest.mark.parametrize("shift", [-5.0, 0.0, 3.0])
@pytest.mark.parametrize("anew", [False, True])
def test_history(rng, shift, anew):
    sound, loud, past = with_history(rng, shift=-9.0 if anew else shift)
    if anew:
        history.advance(past, loud, len(sound), shift, history.SLOTS, 0)
    parts = sound @ [0.5, 0.5], sound @ [0.5, -0.5]
    ends = len(sound) + HOP * (int(shift) - history.LAGS)
    expected = np.array([[spectrum_before(part, end) for end in ends] for part in parts])
    assert_allclose(from_rows(past.frames)[:, past.slots], expected, atol=1e-4)


def test_a_jump_keeps_what_was_played_before_it(rng):
    sound, loud, past = with_history(rng, channels=1, shift=-9.0)
    before = from_rows(past.frames)[0, past.slots]
    history.advance(past, loud, len(sound), -12.0, 10, 3)
    after = from_rows(past.frames)[0, past.slots]
    reread = [spectrum_before(sound[:, 0], len(sound) - HOP * (12 + lag)) for lag in range(8)]
    assert_allclose(after[:8], reread, atol=1e-4)
    assert not after[8:11].any()
    assert_array_equal(after[11:32], before[10:31])


def test_a_history_falls_silent_and_is_then_empty(rng):
    sound, loud, past = with_history(rng, channels=1, shift=0.0)
    played.write(loud, np.zeros(80 * HOP), 1, 1.0)
    assert not history.sounding(past, played.SIDE)
    for hop in range(1, 80):
        history.advance(past, loud, len(sound) + hop * HOP, 0.0, 0, 0)
        assert history.any_sounding(past) == past.frames.any() == (hop < history.SLOTS + 3)


def test_prior(rng):
    state, past, lead = prior.create(BINS), with_history(rng)[2], 2
    heard = np.zeros(BINS)
    for power in powers(rng, 5):
        prior.listen(state, power)
        heard += prior.RECENT_RATE * (power - heard)
    prior.estimate(state, past, lead)

    after = history.LAGS - lead
    late = (1 - prior.SLOW_SHARE) * prior.QUICK_DECAY**after
    late += prior.SLOW_SHARE * prior.SLOW_DECAY**after
    shares = np.where(after < 0, prior.RISE ** (-1.0 * after), late)
    assert_allclose(state.shares, shares * np.diff(history.LAGS, prepend=-1), rtol=1e-5)
    ages = np.arange(history.SLOTS - lead)
    x = from_rows(past.frames)[:, (past.slots[0] - lead - ages) % history.SLOTS]
    source = prior.RECENT_RATE * (1 - prior.RECENT_RATE) ** ages @ (np.abs(x) ** 2).sum(axis=0)
    band = slice(prior.FIRST_BIN, prior.END_BIN)
    whole = heard[band].sum() / source[band].sum()
    own = mean_around(heard, prior.RADIUS) / mean_around(source, prior.RADIUS)
    own = own.clip(max=prior.MOST_OVER_WHOLE * whole)
    level = prior.DIRECT_SHARE * (prior.OWN_SHARE * own + (1 - prior.OWN_SHARE) * whole)
    assert_allclose(state.level, level, rtol=1e-4)


@pytest.mark.parametrize("channels", [1, 2])
def test_taps(rng, channels):
    state, guess = taps.create(BINS), prior.create(BINS)
    sound, loud, past = with_history(rng, channels)
    prior.listen(guess, 100 * powers(rng))
    prior.estimate(guess, past, prior.LEAD)
    taps.restart(state, guess)
    used = np.arange(len(history.LAGS))[:, None] < np.repeat(state.counts, LANES)
    used = used & (np.arange(2) < channels)[:, None, None]
    start = guess.shares[:, None] * guess.level.astype(float)
    w, P, variance = np.zeros(used.shape, complex), np.array([start, start]), np.zeros(BINS)
    echo, error = frame.create(BINS), frame.create(BINS)
    for step, (volume, alarm) in enumerate(np.float32([(1, 0), (0.7, 0), (1.3, 2), (1, 0)])):
        history.advance(past, loud, len(sound), -3.0 * step, 0, 0)
        x, y = used * from_rows(past.frames)[:, past.slots], 10 * complex_noise(rng, BINS)
        taps.predict(state, past, echo)
        taps.subtract(loaded(y), echo, volume, error)
        taps.weigh(state, error, volume)
        taps.learn(state, past, guess, error, volume, alarm)

        assert_allclose(as_complex(echo), (w * x).sum(axis=(0, 1)), atol=1e-3)
        x = volume * x
        e = y - (w * x).sum(axis=(0, 1))
        variance += taps.VARIANCE_RATE * (np.abs(e) ** 2 - variance)
        weight = 1 / (variance + (P * np.abs(x) ** 2).sum(axis=(0, 1)))
        w = w + weight * P * x.conj() * e
        P = P - taps.SHRINK * weight * P**2 * np.abs(x) ** 2
        drift = taps.DRIFT + taps.ALARM_DRIFT * alarm
        P += used * (drift * (np.abs(w) ** 2 - P) + taps.ALARM_PRIOR * alarm * start)
        assert_allclose(as_complex(error), e, atol=1e-3)
        assert_allclose(from_rows(state.taps), w, atol=1e-6)
        assert_allclose(from_tiles(state.doubt), P, rtol=1e-3)

    level = guess.level.copy()
    taps.rescale(state, guess, 3.0, 9.0)
    assert_allclose(from_rows(state.taps), 3 * w, atol=1e-5)
    assert_allclose(from_tiles(state.doubt), 9 * P, rtol=1e-3)
    assert_allclose(guess.level, 9 * level)


def test_taps_above_8_khz_learn_at_every_second_hop(rng):
    framing, bins = stft.root_hann_framing(2 * HOP, 4, 8 * HOP), 520
    state, past, guess = taps.create(bins), history.create(bins), prior.create(bins)
    loud, error, moved = played.create(framing, True), loaded(complex_noise(rng, bins)), []
    played.write(loud, rng.standard_normal(16 * HOP), 1, 1.0)
    state.doubt[:] = 1
    for hop in range(5, 9):
        history.advance(past, loud, 2 * HOP * hop, 0.0, 0, 0)
        taps.predict(state, past, frame.create(bins))
        taps.weigh(state, error, np.float32(1))
        before = state.taps.copy()
        taps.learn(state, past, guess, error, np.float32(1), np.float32(0))
        moved.append(np.sum((state.taps != before).any(axis=(0, 2, 3))))
    assert moved == [bins // LANES, taps.EVERY_HOP_TILES] * 2


def test_tracker(rng):
    state = tracker.create(HOP, FRAMING.fft_size)
    tracker.restart(state, -7.0)
    clock, C = np.array([-7.0, 0]), np.diag([0, tracker.DRIFT_SPREAD**2])
    step, wander = np.array([[1, 1], [0, 1]]), np.diag([tracker.JITTER, tracker.DRIFT_WANDER]) ** 2
    volume, doubt, recent, jumps = 1.0, 0.0, np.zeros(2), 0
    k, swing, usual_swing = np.arange(tracker.END_BIN), 0.0, 0.0
    for hop in range(30):
        echo, weight = complex_noise(rng, BINS), rng.random(BINS, np.float32)
        error = complex_noise(rng, BINS) + (hop > 20) * (1 + (hop == 27)) * echo
        tracker.advance(state)
        tracker.follow(state, loaded(echo), loaded(error), weight, True)

        clock, C = step @ clock, step @ C @ step.T + wander
        echo, error, weight = echo[k], error[k], weight[k]
        slope = 1j * k * state.turn * volume * echo
        seen = tracker.CLOCK_TRUST * weight @ np.abs(slope) ** 2
        off = tracker.CLOCK_TRUST * weight @ (slope.conj() * error).real / seen
        gain = C[0] / (C[0, 0] + 1 / seen)
        clock, C = clock + gain * off, C - np.outer(gain, C[0])

        pull, seen = weight @ (echo.conj() * error).real, weight @ np.abs(echo) ** 2
        is_sudden = pull**2 / (seen + 1) > tracker.FRAME_SURPRISE**2
        recent += (1 if is_sudden else tracker.RECENT_RATE) * ([pull, seen] - recent)
        doubt += tracker.VOLUME_WANDER**2 + tracker.SWING_SHARE * usual_swing * volume**2
        usual_swing += tracker.USUAL_SWING_RATE * (swing - usual_swing)
        swing *= tracker.SWING_DECAY
        if recent[0] ** 2 / (recent[1] + 1) > tracker.SURPRISE**2:
            square, jumps = (recent[0] / recent[1]) ** 2, jumps + 1
            doubt += tracker.SURPRISE_SHARE * square
            swing = max(swing, min(square / volume**2, 1))
        doubt = 1 / (1 / doubt + tracker.VOLUME_TRUST * seen)
        volume += doubt * tracker.VOLUME_TRUST * pull
    assert jumps
    found = state.values[0][["shift", "drift", "volume", "swing", "usual_swing"]].item()
    expected = [clock[0] + 7, clock[1], volume, swing, usual_swing]
    assert_allclose(np.add(found, [7, 0, 0, 0, 0]), expected, rtol=1e-3)


def test_finder(rng):
    hops, late, state, far = 300, 9, finder.create(), reference.create(BINS)
    sound = rng.standard_normal(hops * HOP)
    x = np.array([spectrum_before(sound, HOP * (hop + 1)) for hop in range(hops)])
    y = np.roll(x, late, axis=0) + 5 * complex_noise(rng, hops, BINS)
    heard, loud = 300 * powers(rng, hops), playing(sound)
    for hop in range(hops):
        reference.advance(far, loud, HOP * (hop + 1))
        finder.observe(state, far, loaded(y[hop]), heard[hop])

    def units(z, heard):
        bins = slice(
            finder.FIRST_BIN, finder.FIRST_BIN + finder.STRIDE * finder.BINS, finder.STRIDE
        )
        z, past, result = z[:, bins], 0, []
        for now, power in zip(z, np.maximum(np.abs(z) ** 2, heard[:, bins]), strict=True):
            result.append(now / np.sqrt(power + finder.PAST_WEIGHT * past))
            past += finder.PAST_RATE * (power - past)
        return np.array(result)

    mic, source, scores = units(y, finder.HEARD_SHARE * heard), units(x, 0 * heard), []
    for lag in range(finder.EARLIEST, finder.LATEST + 1):
        c = mic[max(lag, 0) : hops + min(lag, 0)] * source[max(-lag, 0) : hops - max(lag, 0)].conj()
        c *= finder.MEMORY ** np.arange(len(c))[::-1, None]
        scores.append(
            np.sum(np.abs(c.sum(axis=0)) ** 2) / (np.sum(np.abs(c) ** 2) + finder.CAUTION)
        )
    assert_allclose(state.scores, scores, rtol=1e-3)
    excess = max(np.mean(scores) - finder.CHANCE, 0)
    assert finder.best(state) == (late, pytest.approx(max(scores) - excess, rel=1e-3))

    before = state.scores.copy()
    finder.focus(state, 100, True)
    kept = np.abs(np.arange(finder.LAGS) + finder.EARLIEST - 99.5) < finder.FOCUS_LAGS / 2
    assert_array_equal(state.scores, before * kept)
    finder.observe(state, far, loaded(y[0]), heard[0])
    assert_array_equal(state.scores > 0, kept)


def verdict_on(scores):
    """`scores` is a function of the lags."""
    state = finder.create()
    state.scores[:] = scores(np.arange(finder.LAGS) + finder.EARLIEST)
    return finder.best(state)


def test_only_a_peak_of_its_own_that_follows_the_loudspeaker_is_an_echo():
    assert verdict_on(lambda lag: np.where(lag == 20, 10, 8)) == (20, 0)
    assert verdict_on(lambda lag: np.select([lag == 20, abs(lag - 18) < 3], [4, 3], 1)) == (20, 0)
    assert verdict_on(lambda lag: np.where(lag == 20, 10, 1)) == (20, 10)
    assert verdict_on(lambda lag: np.select([lag == 20, lag == -3], [10, 11], 1)) == (20, 0)
    assert verdict_on(lambda lag: np.where(lag == 150, 10, 1)) == (150, 10 - finder.LATE_PENALTY)


def test_a_plateau_is_an_echo_if_it_is_high_and_has_both_its_edges():
    def held_note(height, last=40, before=0.8):
        return verdict_on(lambda lag: height * np.select([lag < 0, lag <= last], [before, 1], 0.2))

    assert held_note(5) == (40 - finder.SOONER, 5)
    assert held_note(4)[1] == held_note(5, last=999)[1] == held_note(5, before=1)[1] == 0


def test_residual_and_near(rng):
    state, listener = residual.create(BINS), near.create(BINS)
    residual.restart(state)
    S, H = np.zeros((4, BINS)), np.tile(state.start[:, None].astype(float), BINS)
    usual, Y, talks, verdicts = np.zeros(2), np.zeros(BINS), 0.0, []
    for hop in range(12):
        echo, unsure, error, noise = powers(rng, 4)
        error *= 40 if hop == 8 else 1
        scale, distrust, spill = rng.random(3, np.float32) / np.float32(10)
        residual.follow(state, echo, unsure, scale)
        residual.estimate(state, distrust, spill)
        near.listen(listener, error, state, noise)
        residual.learn(state, listener.error, noise, listener.talks[0]["now"])

        S[:2] = scale * unsure, scale * echo
        S[2] += residual.LATE_RATE * (S[1] - S[2])
        m = S[1, VOICE].mean()
        usual += residual.USUAL_RATE * ([m, m * m] - usual)
        drive = min(m * usual[0] / usual[1], residual.MOST_DRIVE)
        spread = residual.AROUND * mean_around(S[1], residual.DISTORTED_RADIUS)
        S[3] += residual.DISTORTED_RATE * (drive * (spread + residual.ALL_OVER * m) - S[3])
        X = (H * S).sum(axis=0) + distrust * S[1] + spill + noise
        assert_allclose(state.power + noise, X, rtol=1e-4)

        Y += near.SMOOTHING_RATE * (error - Y)
        r = Y / (near.STANDS_OUT * (X + near.UNDER_BIN * S[1] + near.UNDER_MEAN * m))
        share = np.mean((r**2 / (1 + r**2))[VOICE])
        talks = max(
            np.clip((share - near.LEAST_SHARE) / near.SHARE_SPAN, 0, 1), talks - near.RELEASE
        )
        verdicts.append(talks)
        assert listener.talks[0]["now"] == pytest.approx(talks, abs=1e-4)

        S[2] = np.minimum(S[2], residual.MOST_LATE * Y)
        step = np.interp(talks, [0, 1], [residual.QUICK_STEP, residual.SLOW_STEP])
        H *= 1 + step * H * S / X * (np.minimum(Y / X, residual.MOST_MISFIT) - 1)
        H = np.array([mean_around(row, 1) for row in H])
        assert_allclose(state.weights, H, rtol=1e-4)
    assert min(verdicts) < max(verdicts) == 1

    settled = functools.reduce(lambda s, now: min(now, s + near.SETTLING_RATE), verdicts, 0)
    assert near.has_just_begun(listener)
    near.retract(listener)
    assert listener.talks[0]["now"] == pytest.approx(settled, abs=1e-4)
    assert not near.has_just_begun(listener)


@pytest.mark.parametrize(("error", "limit"), [(0, "LEAST_WEIGHT"), (1e9, "MOST_WEIGHT")])
def test_the_residuals_weights_stay_within_their_limits(error, limit):
    state, ones = residual.create(BINS), np.ones(BINS, np.float32)
    residual.restart(state)
    for _ in range(3000):
        residual.follow(state, ones, 0 * ones, np.float32(1))
        residual.estimate(state, np.float32(0), np.float32(0))
        residual.learn(state, np.float32(error) * ones, 0 * ones, 0.0)
    expected = getattr(residual, limit) * residual.START_DIRECT
    assert_allclose(state.weights[residual.DIRECT], expected, rtol=1e-4)


def test_suppressor(rng):
    state, kept = suppressor.create(BINS), 0
    for talks in (0, 0.3, 1, 1):
        power, left = powers(rng, 2)
        suppressor.shape(state, power, left, float(talks))
        over = suppressor.FAR_OVER ** (1 - talks) * suppressor.NEAR_OVER**talks
        floor = suppressor.FAR_FLOOR ** (1 - talks) * suppressor.NEAR_FLOOR**talks
        voice = suppressor.CARRY * kept + (1 - suppressor.CARRY) * (power - over * left).clip(0)
        gain = voice / (voice + over * left)
        kept = gain**2 * power
        assert_allclose(state.gain, gain.clip(floor), rtol=2e-3)


def test_comfort(rng):
    state = comfort.create(FRAMING, BINS)
    smoothed, noise, age, seen = 0, np.zeros(BINS), np.zeros(BINS), comfort.START_SHARE
    least, before = np.full((2, BINS), np.inf)
    for hop in range(1, 800):
        power, left = powers(rng) * np.float32(hop), powers(rng)
        left[::2] = 0
        comfort.track(state, power, left)
        rate = comfort.SMOOTHING if hop > comfort.SETTLING_HOPS // 2 else 1
        now = mean_around(power, comfort.RADIUS)
        smoothed = np.minimum((1 - rate) * smoothed + rate * now, comfort.MOST_OVER_NOW * now)
        if hop >= comfort.SETTLING_HOPS:
            clear = noise / (noise + comfort.CLEAR_OF_ECHO * left + 1e-18)
            age += comfort.LEAST_PACE + clear
            seen += comfort.SEEN_RATE * clear**2 * seen * (1 - seen)
            least, over = np.minimum(least, smoothed), age > comfort.STRETCH_HOPS
            before[over], least[over], age[over] = least[over], np.inf, 0
            noise = comfort.NOISE_OVER_LEAST * np.minimum(least, before)
    assert_allclose(state.noise, noise, rtol=1e-4)
    assert_allclose(state.seen, seen, rtol=1e-4)

    z, gain, heard = complex_noise(rng, BINS), rng.random(BINS, np.float32), 50 * powers(rng)
    out = np.zeros(BINS, complex)
    comfort.fill(state, loaded(z), gain, heard, out)
    filled = (1 - gain**2) * np.minimum(seen * noise, comfort.MOST_OVER_HEARD * heard)
    assert_allclose(np.abs(out - gain * z) ** 2, filled * np.sum(state.hiss[:, 0] ** 2), rtol=1e-3)

    for frames in range(1, 15):
        comfort.pause(state)
        expected = np.maximum(seen * comfort.SILENCE_FACTOR**frames, comfort.MIN_SHARE)
        assert_allclose(state.seen, expected, rtol=1e-4)


@pytest.mark.parametrize("latency", [2 * HOP, 4 * HOP])
def test_comfort_noise_comes_out_as_loud_as_the_noise_that_went_in(latency):
    framing, spectrum = stft.root_hann_framing(HOP, 4, latency), np.zeros(FRAMING.bins, complex)
    state, zeros = comfort.create(framing, BINS), np.zeros(BINS, np.float32)
    state.noise[:], state.seen[:] = np.sum(framing.analysis**2), 1  # white, with a variance of 1
    out = np.zeros(404 * HOP)
    for hop in range(400):
        comfort.fill(state, frame.create(BINS), zeros, state.noise, spectrum)
        out[hop * HOP : (hop + 4) * HOP] += framing.synthesis * np.fft.irfft(spectrum)
    assert out[4 * HOP : -4 * HOP].var() == pytest.approx(1, rel=0.1)


def test_meter():
    sums = meter.create()
    assert meter.removed_db(sums) == 0
    meter.add(sums, 1000.0, 1.0)
    meter.add(sums, 10.0, 5.0)
    keep = 1 - meter.RATE
    assert meter.removed_db(sums) == pytest.approx(10 * np.log10((1000 * keep + 10) / (keep + 5)))


def mode_after(state, hops, score, offset=0.0, left=0.0, residual=0.0):
    """And how often it restarted."""
    restarts = 0
    for _ in range(hops):
        lock.confirms(state, score, offset)
        restarts += lock.restarts(state, score, offset)
        lock.weigh(state, 1.0, left, residual)
    return state[0]["mode"], restarts


def test_an_echo_on_trial_is_given_up_once_it_has_cost_something():
    state, doubtful = lock.create(), (lock.FOUND + lock.CONFIRMED) / 2
    assert mode_after(state, 500, lock.FOUND) == (lock.SEARCHING, 0)
    assert mode_after(state, 500, doubtful, left=1.0, residual=1.0) == (lock.TRYING, 1)
    assert lock.alarm(state, 9.0) == 0
    assert mode_after(state, 500, 2.0) == (lock.TRYING, 0)
    assert mode_after(state, 500, 2.0, residual=1.0) == (lock.TRYING, 0)  # the taps remove it all
    hops = round(lock.TRIAL_HOPS) + 1
    assert mode_after(state, hops, 2.0, left=1.0, residual=1.0) == (lock.SEARCHING, 0)


@pytest.mark.parametrize(
    ("score", "offset", "left", "restarts"),
    [
        (4.0, 0.0, 1.0, 0),
        (4.0, 20.0, 1.0, 1),
        (4.0, -5.0, 1.0, 1),
        (9.0, 0.0, 1.0, 1),
        (9.0, 20.0, 0.1, 0),
    ],
)
def test_taps_are_given_up_only_when_they_are_stuck(score, offset, left, restarts):
    state = lock.create()
    assert mode_after(state, 2, 9.0) == (lock.FOLLOWING, 1)
    assert mode_after(state, 500, 2.0, left=left, residual=1.0) == (lock.FOLLOWING, 0)
    assert_array_equal(
        [lock.alarm(state, lock.ALARM + x) for x in (-1, 2, 99)], [0, 2, lock.MAX_ALARM]
    )
    assert mode_after(state, lock.PATIENCE[lock.FOLLOWING], score, offset, left)[1] == 0
    assert mode_after(state, 1, score, offset, left)[1] == restarts


def test_doubt_beyond_what_is_heard_is_tempered():
    state, unsure = lock.create(), 1e6
    for _ in range(500):
        lock.weigh(state, 1.0, 0.0, 0.0)
    for _ in range(500):
        unsure *= lock.tempering(state, unsure)
    assert lock.TEMPERING * lock.MAX_VARIANCE <= unsure <= lock.MAX_VARIANCE


def test_a_lost_echo_is_back_when_its_prediction_fits_enough_bins(rng):
    state, echo, other = lock.create(), *complex_noise(rng, 2, BINS)
    assert not lock.is_back(state, loaded(echo), loaded(echo))
    state["mode"] = lock.LOST
    for fitting in range(0, BINS, 9):
        heard = np.where(np.arange(BINS) < fitting, 1.3 * echo, other)
        share = np.mean((np.abs(heard - echo) ** 2 < lock.FITS_BELOW * np.abs(heard) ** 2)[VOICE])
        assert lock.is_back(state, loaded(heard), loaded(echo)) == (share > lock.BACK_SHARE)


def test_an_echo_is_lost_and_comes_back_with_its_volume():
    state, between = lock.create(), (lock.LOST_BELOW + lock.BACK_ABOVE) / 2
    mode_after(state, 2, 9.0)
    steps = [
        ((between, False, True), False, True),
        ((0.0, False, False), False, True),  # the delay may yet be found to have jumped
        ((0.0, False, True), True, False),
        ((between, False, True), False, False),
        ((1.0, False, True), False, True),
        ((0.1, False, True), True, False),
        ((0.1, True, False), False, True),
    ]
    for arguments, *expected in steps:
        assert [lock.loses(state, *arguments), lock.cancels(state)] == expected

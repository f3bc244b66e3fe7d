"""When the wrapper empties Chromium's microphone FIFO, on simulated clocks."""

import numpy as np
import pytest

from support.browser import in_node

# The device delivers, and the context renders, 10 ms at a time. The talker pauses for 0.4 s in 3.
SIMULATE = """async (_, {module, seconds, drift, stalls, pauses}) => {
    const {Backlog, BACKLOG_POLL_MS} = await import(module);
    const backlog = new Backlog(), emptied = [], fills = [];
    let [delivered, rendered, fill, nextBuffer, stalledUntil] = [0, 0, 0, 3, 0];
    backlog.restart(0);
    for (let now = 1; now < 1000 * seconds; now++) {
        if (now >= nextBuffer) {
            [delivered, fill] = [delivered + 10, Math.min(fill + 10, 50)];
            nextBuffer += 10 / (1 + drift);
        }
        if (stalls.includes(now)) stalledUntil = now + 30;
        if (now % 10 === 0 && now >= stalledUntil) {
            [rendered, fill] = [rendered + 10, Math.max(fill - 10, 0)];
        }
        const isPause = pauses && now % 3000 >= 2600, lead = delivered - rendered;
        if (now % BACKLOG_POLL_MS === 0 && backlog.shouldEmpty(now, lead, isPause ? -55 : -25)) {
            emptied.push({now, isPause});
            fill = 0;
            backlog.restart(lead);
        }
        if (now % 7 === 0) fills.push(fill);
    }
    return {emptied, fills: new Float32Array(fills)};
}"""


def simulate(site, seconds, drift=0, stalls=(), pauses=True):
    """Returns when it was emptied, in s; whether always in a pause; and each second's mean fill."""
    module = (site / "microphone/backlog.js").as_uri()
    given = {"seconds": seconds, "drift": drift, "stalls": list(stalls), "pauses": pauses}
    found = in_node(site, SIMULATE, module=module, **given)
    fills = [piece.mean() for piece in np.array_split(found["fills"], seconds)]
    times = [each["now"] / 1000 for each in found["emptied"]]
    return times, all(each["isPause"] for each in found["emptied"]), np.array(fills)


@pytest.mark.parametrize("drift", [0, -100e-6])
def test_a_fifo_that_does_not_fill_is_left_alone(site, drift):
    times, _, fills = simulate(site, 1200, drift)
    assert times == [] and fills.max() <= 10


def test_a_stall_is_made_up_for_in_the_next_pause(site):
    times, in_pauses, fills = simulate(site, 30, stalls=[9100])
    assert len(times) == 1 and 11.6 <= times[0] < 12 and in_pauses
    assert fills[10] > 30 and fills[12:].max() <= 10


def test_with_no_pause_it_waits_five_seconds(site):
    (time,), *_ = simulate(site, 30, stalls=[9100], pauses=False)
    assert 14.1 < time < 15


def test_a_fast_microphone_never_fills_it(site):
    times, in_pauses, fills = simulate(site, 1200, drift=100e-6)  # 120 ms in all
    assert 6 <= len(times) <= 13 and in_pauses and fills.max() <= 21


def test_it_backs_off_on_a_computer_that_keeps_stalling(site):
    times, *_ = simulate(site, 1200, stalls=range(2000, 1_200_000, 20_000))
    assert len(times) <= 12 and times[-1] - times[-2] > 250

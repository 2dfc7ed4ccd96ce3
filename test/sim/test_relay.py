import numpy as np
import pytest
from scipy import stats

from dcbf_ros.core.profile import load_profile
from dcbf_ros.sim.channels import Channel
from dcbf_ros.sim.relay import Relay

# Three robots in range of each other, and one out of everyone's.
POSITIONS = np.array([[0.0, 0.0], [0.5, 0.0], [0.0, 0.5], [5.0, 5.0]])


def make_relay(**channel):
    return Relay(load_profile("single_integrator"), Channel(**channel), np.random.default_rng(0))


def test_without_delay_a_message_reaches_those_in_range_at_once_and_only_once():
    relay = make_relay()
    relay.send(0, POSITIONS, {0: "a", 3: "d"})
    assert sorted(relay.arrivals(0)) == [(1, "a"), (2, "a")]
    assert relay.arrivals(1) == []


def test_delays_are_poisson_in_the_robots_in_range_with_the_sender_counted():
    relay, delays = make_relay(delay=0.8), []
    for step in range(3030):
        relay.send(step, POSITIONS, {0: step} if step < 3000 else {})
        delays += [step - sent for receiver, sent in relay.arrivals(step) if receiver == 1]
    assert len(delays) == 3000
    expected = [*stats.poisson.pmf(range(7), 2.4), stats.poisson.sf(6, 2.4)]
    assert stats.chisquare(np.bincount(np.minimum(delays, 7)), 3000 * np.array(expected)).pvalue > 0.001


def test_lost_messages_never_arrive():
    relay = make_relay(loss=0.3)
    for step in range(1000):
        relay.send(step, POSITIONS, {0: step})
    assert len(relay.arrivals(np.inf)) == pytest.approx(1400, abs=70)

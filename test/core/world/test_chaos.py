"""Any mix of faults leaves the guarantee standing, and taking out any one mechanism does not."""

import math

import pytest
from chaos import FLEETS, Chaos, unleash

from dcbf_ros.core.shield.message_builder import MessageBuilder
from dcbf_ros.core.shield.shield import Shield
from dcbf_ros.core.shield.standing import Standing
from dcbf_ros.core.world.lease import Lease
from dcbf_ros.core.world.neighbors import Neighbors
from dcbf_ros.core.world.own import Own
from dcbf_ros.core.world.presence import Presence
from dcbf_ros.core.world.reboots import Reboots
from dcbf_ros.core.world.relay import Relay
from dcbf_ros.core.world.response import Response
from dcbf_ros.core.world.timeline import Timeline
from dcbf_ros.core.world.track import Track


@pytest.mark.parametrize("kind", FLEETS)
def test_no_mix_of_faults_causes_a_collision(kind):
    tally = unleash(12, kinds=(kind,))
    assert tally["moves"] > tally["steps"] / 5


def then(patch, owner, method, afterwards):
    """Let `afterwards(self, result)` undo part of a method's work."""
    original = getattr(owner, method)
    patch.setattr(owner, method, lambda self, *given: afterwards(self, original(self, *given)))


def believe_stamps(patch):
    then(patch, Track, "__init__", lambda self, _: setattr(self, "trusted", True))


def miss_jumps_of_the_clock(patch):
    step = Timeline.step

    def unbroken(self, time, dt, hold):
        step(self, time, dt, 1e3 if time > self.stepped else hold)

    patch.setattr(Timeline, "step", unbroken)


def keep_a_late_pose(patch):
    patch.setattr(Own, "_roll", lambda self, fix: self._adopt(fix.state))


def send_a_late_pose_as_current(patch):
    announce = MessageBuilder.announce
    patch.setattr(
        MessageBuilder, "announce", lambda self, _, *rest: announce(self, self._world.timeline.uptime + 0.03, *rest)
    )


def move_unheard(patch):
    then(patch, Lease, "review", lambda self, _: self.awaited.clear())


def avoid_only_the_first_life(patch):
    obstacle, first = Shield._obstacle, {}
    patch.setattr(
        Shield,
        "_obstacle",
        lambda self, life, *rest: obstacle(self, first.setdefault((self, life.robot_id), life), *rest),
    )


def never_lapse(patch):
    expire = Lease.expire
    patch.setattr(Lease, "expire", lambda self: expire(self) if self._neighbors.lapsed == -math.inf else None)


def need_no_witness(patch):
    review = Lease.review

    def alone(self, missing):
        majority, self._majority = self._majority, 1
        review(self, missing)
        self._majority = majority

    patch.setattr(Lease, "review", alone)


def remember_lapses_through_our_own(patch):
    expire = Lease.expire

    def remembering(self):
        shown = {track: track.lapsed_after for track in self._neighbors.tracks.values()}
        expire(self)
        for track, seconds in shown.items():
            track.lapsed_after = seconds

    patch.setattr(Lease, "expire", remembering)


def break_a_promise_to_stand(patch):
    def standing(self, seconds):
        return seconds or 1.0 * (self._world.own.resting_since < math.inf)

    then(patch, Standing, "promise", standing)


def take_any_farewell_for_final(patch):
    patch.setattr(Neighbors, "is_binding", lambda self, life: True)


def believe_a_frozen_pose(patch):
    patch.setattr(Response, "follow", lambda *_: None)


def forget_where_a_rebooted_robot_was(patch):
    patch.setattr(Presence, "place", lambda *_: None)


def let_a_rebooted_robot_go(patch):
    patch.setattr(Relay, "old_place", ())
    review = Reboots.review

    def echoing(self):
        lives = [life for life, _ in self._neighbors.restarts]
        caveats = review(self)
        for life in lives:
            life.free_from = min(life.free_from, self._neighbors.timeline.now)
        return caveats

    patch.setattr(Reboots, "review", echoing)


def ignore_drones_from_the_ground(patch):
    then(patch, Track, "_take_promise", lambda self, _: setattr(self, "headroom", self.headroom + 1.0))


#: Each with the faults, in order, that show it soonest.
WEAKENINGS = {
    believe_stamps: "set_a_clock set_a_clock",
    miss_jumps_of_the_clock: "set_a_clock heal set_a_clock",
    keep_a_late_pose: "heal",
    send_a_late_pose_as_current: "heal change_a_planner heal",
    move_unheard: "change_a_planner isolate_one heal_all_but_one_link change_a_planner change_a_planner",
    avoid_only_the_first_life: "restart_a_filter change_a_planner",
    break_a_promise_to_stand: "change_a_planner",
    never_lapse: "change_a_planner partition change_a_planner change_a_planner",
    need_no_witness: "change_a_planner cut_or_mend_one_link change_a_planner change_a_planner",
    remember_lapses_through_our_own: "change_a_planner isolate_one isolate_one heal_all_but_one_link",
    take_any_farewell_for_final: "relaunch_two_that_do_not_hear_each_other",
    believe_a_frozen_pose: "freeze_or_thaw_a_pose",
    forget_where_a_rebooted_robot_was: "reboot_on_odometry",
    let_a_rebooted_robot_go: "reboot_on_odometry",
    ignore_drones_from_the_ground: "heal heal",
}


@pytest.mark.parametrize("weaken", WEAKENINGS)
def test_the_faults_beat_a_filter_that_lacks_one_mechanism(monkeypatch, weaken):
    weaken(monkeypatch)
    with pytest.raises(AssertionError, match=r"collision|lemma"):
        for seed in range(200):
            machine = Chaos()
            machine.begin(seed)
            for fault in WEAKENINGS[weaken].split():
                getattr(machine, fault)()

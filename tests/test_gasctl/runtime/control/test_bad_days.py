"""The search for breaches of the hand-over, and that it would find them."""

import math

import pytest

from gasctl.fieldbus import plan, presence, tcp
from gasctl.fieldbus.connection import Connection
from gasctl.fieldbus.line import BusyUnits
from gasctl.fieldbus.master import Master
from gasctl.fieldbus.presence import Presence
from gasctl.runtime.control import handover, heartbeat
from gasctl.runtime.control.actuators import Actuator, Actuators
from gasctl.runtime.control.handover import HandOver, Seen
from gasctl.runtime.control.handshake import Handshake
from gasctl.runtime.control.heartbeat import Heartbeat
from gasctl.runtime.control.scheduler import RealTime
from gasctl_tools.bench.devices import plc
from support.bad_days import plant
from support.bad_days.search import breach_on, shrunk, story_of
from support.bad_days.story import AWKWARD, Day, Incident, Site, draw_day

BATCH = 50
HARD_DAYS = [2000332, 2001525, 2004959, 2005130, 3000690, 3001080, 4005340, 4005532, 5000478]
HARD_DAYS += [5007142, 6008260, 7000208, 7002710]


@pytest.mark.long_but_first
@pytest.mark.parametrize("first", range(0, 2000, BATCH))
def test_no_rule_is_breached(first):
    stories = [story for seed in range(first, first + BATCH) if (story := story_of(seed))]
    assert not stories, "\n".join(stories)


@pytest.mark.long
def test_no_rule_is_breached_on_awkward_sites():
    days = [draw_day(AWKWARD + seed) for seed in range(60)]
    assert not [story_of(day.seed) for day in days if breach_on(day)]
    sites = [day.site for day in days]
    assert {site.mask_write for site in sites if site.layout == "bits"} == {False, True}
    assert {site.gap_s for site in sites if site.busy_s} == {0, 0.1}
    assert any(site.bus == "server" for site in sites)
    assert any(site.deaf_s for site in sites)


def test_a_bus_too_slow_for_the_claim_does_not_stay_in_auto_without_an_alarm():
    site = Site(period_s=5, function=6, busy_s=0.1)
    day = Day(0, site, (Incident(0, "lost reply", 0),), 100, mild=True)
    assert "control is shed: valve: its move is held back" in breach_on(day)


@pytest.mark.parametrize("seed", HARD_DAYS)
def test_days_of_a_rare_kind_breach_no_rule(seed):
    assert story_of(seed) == ""


@pytest.mark.long
@pytest.mark.parametrize("bus", ["rtu", "gateway"])
@pytest.mark.parametrize(
    ("period_s", "timeout_s"),
    [(1.0, 0.2), (0.1, 0.2), (0.1, 0.05), (5, 0.5)],
)
def test_with_two_percent_of_frames_damaged_control_is_never_shed(bus, period_s, timeout_s):
    site = Site(
        bus, period_s, timeout_s, latch=True, plc_heartbeat=True, plc_following=True, damage=0.02
    )
    assert breach_on(Day(0, site, (), 5000 * min(period_s, 1), mild=True)) == ""


def but(owner, name, **fixed):
    """Return a method that is called with these arguments, whatever it is given."""
    method = getattr(owner, name)
    names = method.__code__.co_varnames
    return owner, name, lambda *args: method(**dict(zip(names, args, strict=False)) | fixed)


def moves_blindly(self, but):
    return {name: one.move() for name, one in self.each.items() if name not in but}


def accepts_changes(self, register, now_s, check=Actuator.check_register):
    if check(self, register, now_s):
        self.at.confirmed = self.at.in_force = self.register.value
        self.at.offer = None
    return ""


def beats_without_a_new_look(self, sent_s, acknowledged_s):
    self._beaten_s = max(self._beaten_s, sent_s)


def beats_only_on_schedule(self):
    if self.now() < self._start + (self.slot + 1) * self.period_s:
        self._keep_beating(False)


UNDONE = {
    "the clock just before a write": (Handshake, "_permits", lambda *_: True),
    "the age of a look": (HandOver, "fresh", lambda self, _: self._looked_s > -math.inf),
    "the look after a silence": (HandOver, "beaten", beats_without_a_new_look),
    "the look after the claim": (
        HandOver,
        "claimed",
        lambda s, t: s._enter(handover.Stage.CONTROLLING, t),
    ),
    "no move without a reading": (Actuators, "moves", moves_blindly),
    "a changed register as evidence": (Actuator, "check_register", accepts_changes),
    "the feedback as evidence": but(Actuator, "check_feedback", unbroken_s=-math.inf),
    "in_control and plc.following as evidence": (Seen, "cleared", ""),
    "plc.heartbeat": (
        HandOver,
        "end_look",
        lambda s, t, seen, auto, end=HandOver.end_look: end(
            s, t, seen._replace(plc_heartbeat=None), auto
        ),
    ),
    "another's heartbeat as evidence": (
        Heartbeat,
        "take",
        lambda s, *a, take=Heartbeat.take: take(s, *a) or True,
    ),
    "the watch at the start": (
        HandOver,
        "_watch",
        lambda s, t, seen, _, watch=HandOver._watch: watch(
            s, t, Seen(in_control=seen.in_control), None
        ),
    ),
    "beats while the master waits": (RealTime, "during_tick", beats_only_on_schedule),
    "a beat after a lost frame": (Presence, "give_turn", lambda *_: None),
    "a toggle that outlasts a scan": (heartbeat, "TOGGLE_S", 0),
    "the wait after bad luck": (presence, "CHANCES", 0),
    "late replies on TCP": (tcp, "LATE_TIMEOUTS", 0),
    "the time for a gateway's queue": (tcp, "QUEUE_S", 0),
    "the rest of a dead unit": (presence, "LONGEST_REST_S", 0),
    "joining split requests": (plan, "FIRST_REJOIN", 10**9),
    "the PLC's latch": (plant, "Program", lambda _, *rest: plc.Program(False, *rest)),
}


# To save time, the search for these begins at the first seed that is known to find them.
RARE = {
    "the feedback as evidence": 1121,
    "a beat after a lost frame": 3002,
    "a toggle that outlasts a scan": 551,
    "the wait after bad luck": 124,
    "the time for a gateway's queue": 1635,
    "the rest of a dead unit": 238,
    "joining split requests": 300,
    "the PLC's latch": 187,
}


@pytest.mark.long
@pytest.mark.parametrize("fix", UNDONE)
def test_the_search_fails_without(fix, monkeypatch):
    monkeypatch.setattr(*UNDONE[fix])
    days = map(draw_day, range(RARE.get(fix, 0), 5000))
    found = next(((day.seed, breach) for day in days if (breach := breach_on(day))), None)
    print(f"{fix}: {found}")
    assert found


def trusts_an_old_word(self, group, read=Master._read_word):
    return read(self, group)[0], lambda: True


# Each with a seed on which the search finds it missing.
AWKWARD_UNDONE = {
    "the reset of a connection": (201, Connection, "unanswered", lambda *_: None),
    "retries on one connection": (15, Connection, "unanswered", lambda s, *_: s.stream.close()),
    "no write to a deaf device": (56, Connection, "admit", lambda *_: None),
    "the pause for a busy device": (69, BusyUnits, "wait_for", lambda *_: None),
    "the age of a word": (1297, Master, "_read_word", trusts_an_old_word),
}


@pytest.mark.parametrize("fix", AWKWARD_UNDONE)
def test_a_day_on_an_awkward_site_fails_without(fix, monkeypatch):
    seed, *undone = AWKWARD_UNDONE[fix]
    assert breach_on(day := draw_day(AWKWARD + seed)) == ""
    monkeypatch.setattr(*undone)
    assert breach_on(day)


def test_a_failure_shrinks_to_a_short_story(monkeypatch):
    monkeypatch.setattr(*UNDONE["a changed register as evidence"])
    taken = Incident(8, "cable out", 8), Incident(14, "PLC's operator moves the valve", 20)
    day = Day(7, Site("tcp", module=True), (Incident(4, "lost reply", 1), *taken), 20)
    day, breach = shrunk(day, breach_on(day))
    assert (day.site, day.incidents) == (Site(), taken)
    assert day.told().startswith("Seed 7, on a plain site:")
    assert breach.startswith("No taking back")

"""Draws a site and its incidents from a seed, and tells them in words."""

import random
from dataclasses import dataclass, fields, replace
from typing import NamedTuple

STEP = 2.0
AWKWARD = 10_000_000  # the first seed of the sites with serial servers, busy PLCs and control words
CONTROL_WORD, BITS = 40, {"heartbeat": 0, "in_control": 3}  # its upper byte is the PLC's
SAFE = {"valve": 0.0, "screw": 5.0}
FRAME_FAULTS = ("lost request", "damaged request", "lost reply", "damaged reply", "late reply")


@dataclass(frozen=True)
class Site:
    """The defaults are the plainest site, to which a failing one is shrunk."""

    bus: str = (
        "rtu"  # or "tcp", "gateway", a serial "server", or a "converter" that relabels late replies
    )
    period_s: float = 1.0
    timeout_s: float = 0.2
    retries: int = 1
    latency_s: float = 0.005
    gateway_s: float = 1.0  # how long a gateway waits for a dead unit
    gateway_tells: bool = False  # and then sends exception 11
    scan_s: float = 0.05
    watchdog_s: float = 5.0
    latch: bool = False
    fallback: float | None = None  # where the PLC takes the valve when it takes over
    plc_heartbeat: bool = False
    plc_following: bool = False
    enable: bool = False
    layout: str = "adjacent"  # or the handshake "apart", in "coils", or in "bits" of a word
    mask_write: bool = False
    function: int = 16
    register: str = "plain"  # or with a "deadband", with "feedback", or "write-only" with that
    module: bool = False  # a second actuator, wired straight to an output module
    optional: bool = False  # a device that control can do without
    damage: float = 0.0  # the share of all frames
    busy_s: float = 0.0  # the PLC gives exception 06 for so long after each answer
    gap_s: float = 0.0
    deaf_s: float = 0.0  # a new connection is ignored for so long

    @property
    def possible(self):
        """Where the register tells nothing, only the PLC's signals can tell of its latch."""
        told = self.plc_heartbeat and self.plc_following
        blind = self.latch and self.register == "write-only" and not told
        # The manual asks for these: retries alone are too slow for many requests, a heartbeat that
        # must read its word waits for late replies, and a serial server is given six timeouts.
        retried = self.retries and self.timeout_s >= self.busy_s and self.function == 16
        paced = self.gap_s >= self.busy_s or retried
        beats = self.layout != "bits" or self.mask_write or self.timeout_s <= 0.2
        heard = self.bus != "server" or self.deaf_s <= min(self.retries, 5) * self.timeout_s
        return self.latency_s < self.timeout_s and not blind and paced and beats and heard


class Incident(NamedTuple):
    at_s: float
    kind: str
    size: float = 0.0  # how long, how many, or where to


@dataclass(frozen=True)
class Day:
    seed: int
    site: Site
    incidents: tuple[Incident, ...]
    length_s: float
    mild: bool = False  # the board allows for all of it, so control must go on

    def told(self):
        odd = (f for f in fields(Site) if getattr(self.site, f.name) != f.default)
        site = ", ".join(f"{f.name} = {getattr(self.site, f.name)}" for f in odd)
        lines = (f"  {at:6.2f} s  {kind} ({size:.3g})" for at, kind, size in self.incidents)
        return "\n".join([f"Seed {self.seed}, on a plain site{site and ' with ' + site}:", *lines])

    def simpler(self):
        """Yield days with one thing less."""
        for k in range(len(self.incidents)):
            yield replace(self, incidents=self.incidents[:k] + self.incidents[k + 1 :])
        for f in fields(Site):
            site = replace(self.site, **{f.name: f.default})
            if site != self.site and site.possible:
                yield replace(self, site=site)


def draw_site(dice):
    pick, maybe = dice.choice, lambda share: dice.random() < share
    latch, timeout_s = maybe(0.5), pick([0.05, 0.2, 0.2, 0.5, 1.0, 2.0])
    site = Site(
        bus=pick(["rtu", "rtu", "tcp", "gateway", "converter"]),
        period_s=pick([0.1, 0.3, 1.0, 1.0, 1.0, 2.0, 5.0]),
        timeout_s=timeout_s,
        retries=pick([0, 1, 1, 1, 2]),
        latency_s=pick([0.002, 0.01, 0.03, min(timeout_s / 3, 0.3)]),
        gateway_s=pick([0.1, 1.0, 1.0, 2.0]),
        gateway_tells=maybe(0.5),
        scan_s=pick([0.003, 0.02, 0.05, 0.2]),
        watchdog_s=pick([5.0, 5.0, 8.0]),
        latch=latch,
        fallback=pick([None, 10.0, 20.0]),
        plc_heartbeat=latch and maybe(0.8),
        plc_following=latch and maybe(0.8),
        enable=maybe(0.2),
        layout=pick(["adjacent", "adjacent", "adjacent", "apart", "coils"]),
        function=pick([16, 16, 16, 6]),
        register=pick(["plain", "plain", "plain", "deadband", "feedback", "write-only"]),
        module=maybe(0.3),
        optional=maybe(0.4),
    )
    return site if site.possible else replace(site, plc_heartbeat=True, plc_following=True)


def draw_awkward_site(dice):
    while True:
        site, kinds = draw_site(dice), dice.sample(["server", "busy", "bits", "deaf"], 2)
        kinds = kinds[: dice.choice([1, 1, 2])]
        if "server" in kinds:
            site = replace(site, bus="server")
        if "busy" in kinds and site.period_s >= 1:
            site = replace(site, busy_s=0.1, gap_s=dice.choice([0.0, 0.1]))
        if "bits" in kinds:
            site = replace(site, layout="bits", mask_write=dice.random() < 0.4)
        if "deaf" in kinds and site.bus != "rtu" and site.period_s >= 1 and site.timeout_s <= 0.5:
            site = replace(site, deaf_s=1.0)
        awkward = site.bus == "server" or site.busy_s or site.layout == "bits" or site.deaf_s
        if awkward and site.possible:
            return site


def _span(dice):
    """A length of time, often near the PLC's watchdog."""
    return dice.choice([dice.uniform(0.05, 4), dice.uniform(4, 9), dice.uniform(5, 25)])


def _rough(dice, at_s):
    """Yield one misfortune, with what tends to come with it."""
    span_s, where = _span(dice), dice.choice([10, 20, 35, 65, 80])
    sizes = {
        **{kind: dice.choice([1, 1, 2, 3]) for kind in FRAME_FAULTS},
        **dict.fromkeys(("cable out", "stall", "PLC stops", "PLC in local"), span_s),
        **dict.fromkeys(("gasctl is killed", "gasctl is stopped", "enable at 0"), span_s),
        **dict.fromkeys(("second master", "optional unit off", "module off", "bad sensor"), span_s),
        **dict.fromkeys(("stall as it sends", "late request"), span_s),
        **dict.fromkeys(("PLC restarts", "module restarts"), dice.choice([0, 0.3, span_s])),
        **dict.fromkeys(("ask monitor", "ask fallback", "update", "rollback"), 0),
        "exceptions": dice.uniform(0.2, 3),
    }
    kind = dice.choice([*sizes, "cable out", "cable out", "stall", "stall", "PLC restarts"])
    yield Incident(at_s, kind, sizes[kind])
    end_s = at_s + (0 if kind in FRAME_FAULTS else sizes[kind])
    if dice.random() < 0.6:
        yield Incident(dice.uniform(at_s, end_s + 0.2), "PLC's operator moves the valve", where)
    if dice.random() < 0.4:
        yield Incident(end_s, dice.choice(FRAME_FAULTS), dice.choice([1, 2, 2, 4]))
    if dice.random() < 0.3:
        yield Incident(dice.uniform(at_s, end_s + 1), "standby master", _span(dice))
    if dice.random() < 0.8:
        yield Incident(end_s + dice.choice([0.01, 1, 3, 8]) * dice.random(), "ask auto")


def _mild(dice, site, at_s):
    sizes = dict.fromkeys(FRAME_FAULTS, 1) | {"optional unit off": _span(dice), "update": 0}
    sizes["bad sensor"] = dice.uniform(0, 10 * site.period_s)
    kind = dice.choice([*sizes, "optional unit off"])
    return Incident(at_s, kind, sizes[kind])


def draw_day(seed):
    dice = random.Random(seed)
    site, mild = (draw_awkward_site if seed >= AWKWARD else draw_site)(dice), dice.random() < 0.2
    incidents, at_s = [], dice.uniform(3, 5) + 2 * site.period_s
    for _ in range(dice.randint(3, 5)):
        if mild:  # one at a time
            incidents.append(incident := _mild(dice, site, at_s))
            at_s += incident.size + 8 * site.timeout_s + 2 * site.period_s + dice.uniform(1, 3)
        else:
            incidents += _rough(dice, at_s)
            at_s += dice.choice([dice.uniform(0, 2), dice.uniform(2, 10), dice.uniform(8, 20)])
    length_s = max(
        incident.at_s + incident.size * ("operator" not in incident.kind) for incident in incidents
    )
    return Day(seed, site, tuple(sorted(incidents)), length_s + 1, mild)


def board_of(site):
    """Return the site's board, as tables."""

    def word(address, device="plc", **more):
        return {"device": device, "table": "holding", "address": address, "type": "uint16", **more}

    bus = {"port": "virtual", "baud": 115200} if site.bus == "rtu" else {"host": "virtual"}
    bus |= {"framing": "rtu"} if site.bus == "server" else {}
    bus |= {"gap_s": site.gap_s} if site.gap_s else {}
    devices = {"plc": {"unit": 1, "write_function": site.function}}
    devices["plc"] |= {"mask_write": True} if site.mask_write else {}
    # The replies for the two sensors look alike.
    read = {"level": word(0, table="input", scale=0.01, bad=[65535])}
    read["temp"] = word(50, table="input", scale=0.01)
    write = {"valve": word(0, scale=0.01, safe=SAFE["valve"])}
    for k, name in enumerate(("heartbeat", "in_control")):
        coil = {"device": "plc", "table": "coil", "address": k}
        bit = {"device": "plc", "address": CONTROL_WORD, "bit": BITS[name]}
        places = {"adjacent": word(1 + k), "apart": word(40 + k), "coils": coil, "bits": bit}
        write[name] = places[site.layout]
    if site.plc_heartbeat:
        read["plc.heartbeat"] = word(3)
    if site.plc_following:
        read["plc.following"] = word(4)
    if site.enable:
        read["enable"] = {"device": "plc", "table": "discrete", "address": 0}
    if site.register == "deadband":
        write["valve"]["deadband"] = 0.5
    elif site.register != "plain":
        read["position"], write["valve"]["feedback"] = (
            word(1, table="input", scale=0.01),
            "position",
        )
    if site.module:
        devices["module"], write["screw"] = (
            {"unit": 2},
            word(0, "module", scale=0.01, safe=SAFE["screw"]),
        )
    if site.optional:
        devices["meter"] = {"unit": 3}
        read["temp"] = word(0, "meter", table="input", scale=0.01, required=False)
    return {
        "format": 1,
        "bus": {"field": {**bus, "timeout_s": site.timeout_s, "retries": site.retries}},
        "device": {name: {"bus": "field", **device} for name, device in devices.items()},
        "read": read,
        "write": write,
    }


def spec_of(site, gain):
    """Return a controller that never rests, as the level is always far from its setpoint."""
    moved = {"nominal": 50, "min": 10, "max": 90, "max_step": STEP}
    loop = {"setpoint": 50, "gain": gain, "integral_s": site.period_s}
    blocks = {
        name: {"kind": "pid", "inputs": {name: moved}, "outputs": {output: loop}}
        for name, output in (("valve", "level"), ("screw", "temp"))
    }
    if not site.module:
        blocks["valve"]["outputs"]["temp"] = {"max": 600, "gain": 1, "integral_s": site.period_s}
        del blocks["screw"]
    blocks = {f"{name}_loop": block for name, block in blocks.items()}
    return {"format": 1, "period_s": site.period_s, "block": blocks}

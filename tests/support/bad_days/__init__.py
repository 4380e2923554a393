"""A deterministic simulation of the hand-over.

The real runtime, master and framing run on a virtual clock against the bench's PLC. A seed gives
a `Day`: a site, and the incidents that befall it. A referee who knows the truth checks the six
rules at each request and each scan. `make bad-days` searches many days.
"""

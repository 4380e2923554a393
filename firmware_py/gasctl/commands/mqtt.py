"""`mqtt`: publishes signals, mode and alarms to a broker."""

from __future__ import annotations

import argparse
import logging

from gasctl.mqtt.publisher import publish
from gasctl.mqtt.settings import read_settings


def mqtt(args: argparse.Namespace) -> int:
    logging.basicConfig(format="%(asctime)s %(levelname)s %(message)s", level=logging.INFO)
    publish(args.state, read_settings(args.settings))

"""`panel`: serves the operator's page, or sets its password."""

from __future__ import annotations

import argparse
import sys

from gasctl.core.errors import InputError

USUAL_LISTEN = "127.0.0.1:8080"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--listen",
        default=USUAL_LISTEN,
        metavar="[HOST:]PORT",
        help=f"by default {USUAL_LISTEN}; any address but loopback needs a password",
    )
    parser.add_argument(
        "--host",
        action="append",
        default=[],
        metavar="NAME",
        help="a further name that browsers use, such as a proxy's; needs a password",
    )
    parser.add_argument(
        "--set-password",
        action="store_true",
        help="ask for the password, or read a line of standard input, store its hash, and end",
    )


def _new_password() -> str:
    import getpass

    try:
        if not sys.stdin.isatty():
            return sys.stdin.buffer.readline(4096).decode("utf-8-sig").rstrip("\r\n")
        password = getpass.getpass("New password: ")
        if getpass.getpass("Once more: ") != password:
            raise InputError("--set-password: the two differ. Try again.")
    except (EOFError, UnicodeError):
        raise InputError("--set-password: no line of UTF-8 text came. Try again.") from None
    return password


def panel(args: argparse.Namespace) -> int:
    if args.set_password:
        from gasctl.panel.web import password

        print(f"The password's hash is in {password.store(args.state, _new_password())}.")
        return 0

    from gasctl.panel.server import serve
    from gasctl.panel.web.address import Address

    serve(args.state, Address.parse(args.listen, args.host))
    return 0

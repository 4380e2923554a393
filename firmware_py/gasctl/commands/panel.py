"""`panel`: serves the operator's page, or sets one of its passwords."""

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
        help=f"the page's address, by default {USUAL_LISTEN}; any but loopback needs a password",
    )
    parser.add_argument(
        "--host",
        action="append",
        default=[],
        metavar="NAME",
        help="a further name that browsers use, such as a proxy's; needs a password",
    )
    parser.add_argument(
        "--group",
        metavar="NAME",
        help="until a password is set, only this group's members may operate; others may view",
    )
    passwords = parser.add_mutually_exclusive_group()
    passwords.add_argument(
        "--set-password",
        action="store_true",
        help="ask for the operators' password, or read a line of standard input, store its hash, "
        "and end",
    )
    passwords.add_argument(
        "--set-view-password",
        action="store_true",
        help="the same for a second password, which can view the page and /metrics only",
    )
    shortened = ("--se", "--set", "--set-")  # these mean --set-password, though both begin so
    parser.add_argument(
        *shortened, dest="set_password", action="store_true", help=argparse.SUPPRESS
    )


def _new_password(option: str) -> str:
    import getpass

    try:
        if not sys.stdin.isatty():
            return sys.stdin.buffer.readline(4096).decode("utf-8-sig").rstrip("\r\n")
        password = getpass.getpass("New password: ")
        if getpass.getpass("Once more: ") != password:
            raise InputError(f"{option}: the two differ. Try again.")
    except (EOFError, UnicodeError):
        raise InputError(f"{option}: no line of UTF-8 text came. Try again.") from None
    return password


def panel(args: argparse.Namespace) -> int:
    if args.set_password or args.set_view_password:
        from gasctl.panel.web import password

        role = password.OPERATOR if args.set_password else password.VIEWER
        path = password.store(args.state, _new_password(password.OPTIONS[role]), role)
        print(f"The password's hash is in {path}.")
        return 0

    from gasctl.panel.server import serve
    from gasctl.panel.web.address import Address
    from gasctl.panel.web.local_users import Group

    group = None if args.group is None else Group.named(args.group)
    serve(args.state, Address.parse(args.listen, args.host), group)
    return 0

"""`export` and `replay`: they read the record."""

from __future__ import annotations

import argparse
import errno
import os
import sys
from collections import deque
from collections.abc import Iterable, Sequence
from pathlib import Path

from gasctl.commands.layout import columns, figure
from gasctl.config import Place
from gasctl.core.image import read_image
from gasctl.files import write_files
from gasctl.record import export as formats
from gasctl.record.reader import Record, opened
from gasctl.record.replay import Comparison, confirm


def _print(rows: Iterable[Sequence[float | str]]) -> None:
    try:
        sys.stdout.buffer.writelines(formats.csv_lines(rows))
    except OSError as error:  # EINVAL is how Windows says that the reader has gone
        raise (BrokenPipeError() if error.errno == errno.EINVAL else error) from None


def _save(path: Path, rows: Iterable[Sequence[float | str]]) -> None:
    lower = path.parent / path.name.lower()  # the same file on Windows and macOS
    same = os.path.exists(path) and os.path.exists(lower) and path.samefile(lower)
    known = lower if same else path
    if known.suffix in (".toml", ".gci", ".json") or ".sqlite" in known.name:
        Place(str(path)).refuse("-o names one of gasctl's own files", "Call it NAME.csv.")
    write_files({path: formats.csv_lines(rows)})
    print(f"wrote {path}")


def export(args: argparse.Namespace) -> int:
    if args.since >= args.until:
        Place("--since").refuse("it is not before --until", "Swap the two.")
    with opened(args.state, may_copy=True) as record:
        window = (args.since, args.until)
        if not next(record.events(window) if args.events else record.ticks(window), None):
            print(
                "gasctl: nothing was recorded in that time. A time without a zone is local time.",
                file=sys.stderr,
            )
        rows = (formats.event_rows if args.events else formats.tick_rows)(record, window)
        if args.output:
            _save(args.output, rows)
        else:
            _print(rows)
    return 0


def _compare(record: Record, image: Path, output: Path | None) -> int:
    comparison = Comparison()
    rows = comparison.rows(record, read_image(image))
    if output:
        _save(output, rows)
    else:
        deque(rows, maxlen=0)
    print(f"Over {comparison.ticks} ticks, the moves of {image} differ from those recorded by:")
    table = [
        [name, figure(total / comparison.counts[name]), figure(comparison.largest[name])]
        for name, total in comparison.total.items()
    ]
    print(columns([["", "mean", "largest"], *table]))
    return 0


def replay(args: argparse.Namespace) -> int:
    if args.output and not args.image:
        Place("-o").refuse(
            "replay writes a file only when it tries another image", "Add --image, or use export."
        )
    with opened(args.state, may_copy=True) as record:
        if args.image:
            return _compare(record, args.image, args.output)
        result = confirm(record)
    if result.skipped:
        print(f"{result.skipped} ticks after gaps in the record could not be replayed.")
    if result.different:
        total = result.different + result.confirmed
        print(f"FAIL: {result.different} of {total} ticks differ. First {result.first_difference}")
    elif result.confirmed:
        print(f"PASS: {result.confirmed} ticks give exactly the recorded values.")
    else:
        print("FAIL: the record holds no tick that can be replayed.")
    return 0 if result.confirmed and not result.different else 1

"""Writes verdicts as JUnit XML, which CI servers show."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from xml.etree import ElementTree

from gasctl_tools.bench.scenario.expectation import Verdict


def _counts(verdicts: Sequence[Verdict]) -> dict[str, str]:
    return {"tests": str(len(verdicts)), "failures": str(sum(not v.passed for v in verdicts))}


def junit(suites: Mapping[str, Sequence[Verdict]]) -> bytes:
    """Return a test suite for each title."""
    root = ElementTree.Element("testsuites", _counts([v for own in suites.values() for v in own]))
    for title, verdicts in suites.items():
        suite = ElementTree.SubElement(root, "testsuite", _counts(verdicts), name=title, errors="0")
        for verdict in verdicts:
            case = ElementTree.SubElement(suite, "testcase", classname=title, name=verdict.label)
            if not verdict.passed:
                message = f"{verdict.expected}; found {verdict.found}"
                ElementTree.SubElement(case, "failure", message=message)
    ElementTree.indent(root)
    text = ElementTree.tostring(root, encoding="unicode")
    legal = re.sub("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]", "\ufffd", text)
    return f'<?xml version="1.0" encoding="utf-8"?>\n{legal}\n'.encode()

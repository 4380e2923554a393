"""A small interpreter for the PLC programs in the manual."""

import re

from support.machine import ROOT

WORDS = {":=": "=", "<>": "!=", "AND": "and", "OR": "or", "NOT": "not", "TRUE": "True", "MOD": "%"}


class Timer:
    """TON of IEC 61131-3."""

    def __init__(self):
        self.Q, self.elapsed_s, self.scan_s = False, 0, 0

    def __call__(self, IN, PT):
        self.elapsed_s = self.elapsed_s + self.scan_s if IN else 0
        self.Q = IN and self.elapsed_s >= PT


def manuals_program(page):
    """Return the statements in Python, and the variables."""
    text = re.search(
        r"```iecst\n(.*?)```", (ROOT / "docs/reference" / page).read_text("utf-8"), re.S
    )[1]
    declarations, _, body = re.sub(r"\(\*.*?\*\)", "", text).rpartition("END_VAR")
    body = re.sub(r"T#(\d+)s", r"\1", body.replace(" = ", " == "))
    body = re.sub(r":=|<>|\b(AND|OR|NOT|TRUE|MOD)\b", lambda word: WORDS[word[0]], body)
    body = re.sub(r"IF (.*) THEN", r"if \1:", body).replace("ELSE", "else:")
    variables = dict.fromkeys(re.findall(r"(\w+)\s*[,:]", declarations), 0)
    variables |= {"LIMIT": lambda low, x, high: min(max(x, low), high), "Silence": Timer()}
    variables |= {"UINT_TO_REAL": float, "REAL_TO_UINT": round, "ABS": abs}
    return compile(re.sub(r"END_\w+", "", body).replace("\n;", "\n"), "manual", "exec"), variables

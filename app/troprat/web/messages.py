"""Showing a message on the page. An option that it names in backticks becomes its field's label."""

import re

from markupsafe import Markup, escape

from troprat.web.entries import CHOICES, LABELS

_PARTS = re.compile(
    "|".join(
        [
            r"""(?P<quoted>(?<!\w)(?:'(?:[^'\\]|\\.)*'|"(?:[^"\\]|\\.)*"))""",  # A user's text.
            r"""`(?P<code>(?P<option>\w+)(?:(?:=|: )"?(?P<choice>\w+)"?)?|[^`]+)`""",
            rf"(?:^|(?<=; ))(?P<field>{'|'.join(LABELS)})(?=[:.\[])",
            r"Job (?P<job>job_[0-9a-f]{24})",
        ]
    )
)


def prose(message: str) -> Markup:
    pieces, done = [], 0
    for part in _PARTS.finditer(message):
        pieces += [escape(message[done : part.start()]), _worded(part)]
        done = part.end()
    return Markup().join([*pieces, message[done:]])


def _worded(part: re.Match[str]) -> Markup:
    if (name := part["option"] or part["field"]) in LABELS:
        choice = CHOICES.get(name, {}).get(part["choice"], part["choice"])
        words = f"{LABELS[name]}: {choice}" if choice else LABELS[name]
        return Markup('<q data-field="%s">%s</q>') % (name, words)
    if part["code"]:
        return Markup("<code>%s</code>") % part["code"]
    if part["job"]:
        return Markup('<a href="/ui/jobs/%s">A job</a>') % part["job"]
    return escape(part[0])

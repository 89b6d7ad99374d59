"""The service's messages, which are written for the API, in the page's own words."""

import re

from markupsafe import Markup, escape

from troprat.web.entries import CHOICES, LABELS

REWORDED = {
    r" ?(GET /\w+|/docs) lists them\.": "",
    r"A fit can take them as `categories`": "Tick one as an input to use it",
    r"[Pp]ut it in `categories`": "tick it as an input",
    r"Set `drop_missing` to leave such rows out": "Tick `drop_missing`",
    r"A job that uses it needs `drop_missing`": "To use it, tick `drop_missing`",
    r"or `ignore` the column": "or tick the column under `ignore`",
    r"name it in `text`": "tick it under `text`",
    r"Set `dates` to day_first or month_first": "Choose one under `dates`",
    r"Ask for `format=sparse`": "Download `sparse`",
    r"cannot be an alias": "cannot be a name",
    r"has the alias ": "has another name too: ",
    r"Point that at another model first.*": "Reload the page to see it.",
    r"\bx\[\d+\](\[\d+\])?": "the point",
    r"`through`\[\d+\]": "One of the `through`",
    r"`relative` errors are fractions of \|y\|": "The errors are in percent of the target",
    r"use absolute errors": "measure in the target's units",
    r"Use absolute errors": "Measure in the target's units",
    r"Narrow the domain": "Narrow the ranges",
    r"Take finer steps in `resolution`": "Make the `resolution` finer where the target is steep",
    r" Try `kind=fit`\.|^kind: ": "",
    r" If curl sent it.*": "",
}
_PARTS = re.compile(
    "|".join(
        [
            r"""(?P<quoted>(?<!\w)(?:'(?:[^'\\]|\\.)*'|"(?:[^"\\]|\\.)*"))""",  # A user's text.
            *(f"(?P<phrase{at}>{phrase})" for at, phrase in enumerate(REWORDED)),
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
    for at, words in enumerate(REWORDED.values()):
        if part[f"phrase{at}"]:
            return prose(words)
    return escape(part[0])

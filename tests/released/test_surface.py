"""A program that follows a release's manual keeps working: that surface only ever grows."""

import copy
import json
import re
from functools import cache

import pytest

from tests.released.surface import HERE, LIMITS, surface

RELEASES = sorted(path.stem for path in HERE.glob("*.json"))
# What only a factored model or one of several targets changes. No released request makes either.
WIDER_FOR_NEW_MODELS = r".* body\.(W|p|q|c|center|y\[\]|gradient\[\]\[\])"
# No manual showed how to construct these, or what they inherit. A step still has all its fields.
NOT_IN_THE_MANUAL = (
    r"troprat\.client\.Model(Summary)? has moved its parameters"
    r"|troprat_solver\.(Kind|Progress|Resumable)\b.*"
    r"|troprat_solver\.Domain no longer takes \['Domain', 'tuple'\]"
)

current = cache(surface)


def released(name):
    return json.loads((HERE / f"{name}.json").read_text())


def breaks(then, now):
    for part, places in then.items():
        for place, old in places.items():
            if (new := now[part].get(place)) is None:
                yield f"{place} is gone"
            else:
                compare = _reply_changes if part == "replied" else _input_changes
                yield from (f"{place} {change}" for change in compare(place, old, new))
    for part, mark in (("sent", "."), ("flags", " ")):
        for place in now[part].keys() - then[part].keys():
            owner = place.rpartition(mark)[0] + mark
            known = any(other.startswith(owner) for other in then[part])
            if known and now[part][place].get("required"):
                yield f"{place} is new and required"


def _input_changes(_, old, new):
    takes = new.get("takes", [])
    takes = [*takes, "float"] if takes == ["str"] else takes  # A flag's number is text too.
    words = [one for one in old.get("takes", ()) if one.startswith('"') and "string" in takes]
    if lost := set(old.get("takes", ())) - {*takes, *words}:
        yield f"no longer takes {sorted(lost)}"
    if new.get("required") and not old.get("required"):
        yield "is now required"
    if new.get("default") != old.get("default") and not old.get("required"):
        yield "has another default"
    for limit in LIMITS:
        tighter = max if "min" in limit.lower() else min
        if limit in new and tighter(new[limit], old.get(limit, new[limit])) != old.get(limit):
            yield f"has a tighter {limit}"
    positions, parameters = old.get("positions", []), new.get("parameters", {})
    if new.get("positions", [])[: len(positions)] != positions:
        yield "has moved its parameters"
    for name, default in old.get("parameters", {}).items():
        if name not in parameters or default not in (parameters[name], "required"):
            yield f"has lost or changed `{name}`"
    for name in parameters.keys() - old.get("parameters", parameters).keys():
        if parameters[name] == "required":
            yield f"now requires `{name}`"


def _reply_changes(place, old, new):
    if old.get("required") and not new.get("required"):
        yield "may now be absent"
    added = {kind for kind in set(new["takes"]) - set(old["takes"]) if not kind.startswith('"')}
    if any(kind.startswith('"') for kind in old["takes"]):
        added -= {"string"}  # It was one of some words, and there may be more of those.
    if added and old["takes"] and not re.fullmatch(WIDER_FOR_NEW_MODELS, place):
        yield f"may now be {sorted(added)}"


@pytest.mark.parametrize("release", RELEASES)
def test_nothing_that_was_released_has_gone_or_narrowed(release):
    found = breaks(released(release), json.loads(json.dumps(current())))
    assert [line for line in found if not re.fullmatch(NOT_IN_THE_MANUAL, line)] == []


@pytest.mark.parametrize(
    ("part", "place", "change"),
    [
        ("sent", "POST /jobs application/json body.max_iter", None),
        ("sent", "POST /jobs application/json body.max_iter", {"maximum": 10}),
        ("sent", "POST /jobs application/json body.side", {"takes": ['"both"', "null"]}),
        ("sent", "POST /jobs application/json body.owner", {"required": True}),
        ("sent", "GET /models query.limit", {"default": 10}),
        ("replied", "GET /jobs/{id} 200 application/json body.attempts", {"takes": ["null"]}),
        ("replied", "DELETE /jobs/{id} 204 none body", None),
        ("flags", "fit --no-wait", None),
        ("flags", "fit --relative", {"takes": ["text"]}),
        ("python", "troprat_solver.Model", {"positions": ["p", "q", "W"]}),
        ("python", "troprat.Client.predict", {"parameters": {"self": "required"}}),
        ("python", "troprat_solver.TooLarge", {"takes": ["Exception"]}),
    ],
)
def test_each_kind_of_break_is_noticed(part, place, change):
    then = released("23ee4db")
    now = copy.deepcopy(then)
    if change is None:
        del now[part][place]
    else:
        now[part][place] = now[part].get(place, {}) | change
    found = list(breaks(then, now))
    assert found
    assert all(line.startswith(place) for line in found)

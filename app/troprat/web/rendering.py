"""Templates to HTML. Jinja is loaded with the first page."""

from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING, Any

from troprat import wording
from troprat.web import entries, facts, messages

if TYPE_CHECKING:
    from jinja2 import Environment

ASSETS = Path(__file__).with_name("assets")


@cache
def _templates() -> "Environment":
    from jinja2 import Environment, PackageLoader, StrictUndefined

    environment = Environment(
        loader=PackageLoader("troprat.web"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.globals |= {"wording": wording, "fields": facts.fields, "facts": facts}
    environment.globals |= {"LABELS": entries.LABELS, "CHOICES": entries.CHOICES}
    environment.globals |= {"enumerate": enumerate, "zip": zip}
    environment.filters |= {"number": wording.number, "prose": messages.prose}
    return environment


def render(template: str, **values: Any) -> str:
    return _templates().get_template(f"{template}.html").render(**values)

from pydantic import Field

from troprat.api.schemas.common import Parameters
from troprat.web.plots import Format, Kind


class Plot(Parameters):
    kind: Kind = "fit"
    format: Format = "svg"
    target: str | None = Field(None, description="Of a model of several. Default: the first.")
    width: int = Field(848, ge=320, le=1600, description="In CSS pixels. A PNG has twice as many.")

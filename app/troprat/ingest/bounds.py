"""How large an input may be. Readers check before they parse, since parsing multiplies a size."""

from dataclasses import dataclass

from troprat.errors import Invalid


@dataclass(frozen=True)
class Bounds:
    rows: int = 10_000_000
    columns: int = 1000
    cells: int = 50_000_000
    json_depth: int = 32
    bytes: int = 512 * 2**20

    def check(self, what: str, rows: int, columns: int) -> None:
        for noun, count, limit in (
            ("columns", columns, self.columns),
            ("rows", rows, self.rows),
            ("cells", rows * columns, self.cells),
        ):
            if count > limit:
                raise too_many(f"{what} has {count:,} {noun}", noun, limit)


def too_many(finding: str, noun: str, limit: int) -> Invalid:
    setting = f"TROPRAT_MAX_{noun.upper()}"
    return Invalid(f"{finding}; the limit is {limit:,} {noun}. Send fewer, or raise {setting}.")

"""Names, as the service, its page and its client all know them."""

ALIAS = r"[A-Za-z0-9][A-Za-z0-9._-]{0,99}"  # An id has this form too.
ID = r"([a-z]+)_[0-9a-f]{24}"  # It starts with its kind.
# The options for reading a table file.
READING = (
    "skip_rows", "delimiter", "decimal", "encoding", "sheet", "header", "names", "ignore",
    "layout", "skip_last", "dates", "text",
)  # fmt: skip
COLUMN_LISTS = "ignore", "text"  # Those of them that name some of its columns.

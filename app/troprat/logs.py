"""One log format for every process."""

import logging


def configure(level: str) -> None:
    logging.basicConfig(level=level, format="%(asctime)s %(levelname)s [%(process)d] %(message)s")
    for chatty in ("alembic", "dbos"):
        logging.getLogger(chatty).setLevel(max(logging.WARNING, logging.root.level))

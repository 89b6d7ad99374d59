from . import balls, cells, evaluate, excess, scan, soft, table, table_bounds

__all__ = ["balls", "cells", "evaluate", "excess", "scan", "soft", "table", "table_bounds"]

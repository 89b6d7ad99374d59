"""How much work a search may do. These bound its time and memory, whatever the data."""

import math

# Rows. A step of learning looks at the fewest, since it is repeated most.
STEP_ROWS, FOLD_ROWS = 30_000, 60_000
STRAIGHT = 2e-4  # Of the error: how far a reference may be from the lines that join its samples.
PROBES = 2000  # At which a smooth model is looked at.

# Parameters of a learned model, which is the order of the matrix that each step factors. A ridge
# sum's is dense, and a tolerance has one model to grow where held-out rows have one for each fold.
RIDGE_PARAMETERS, FOLD_PARAMETERS, TOLERANCE_PARAMETERS = 1000, 1400, 2000

# Terms, unless `max_terms` says otherwise. The ReLU network of any model of the default size has
# under ten million weights, so every export takes it.
DEFAULT_TERMS, TOLERANCE_TERMS = 3000, 20_000
SHAPED_TERMS = 1100  # Each takes a linear program. A tolerance may have five times as many.
CURVE_POINTS = 200  # Of one ridge.
PRUNABLE = 1.5  # A grown model may be this many times the size that pruning leaves.
DOMAIN_TERMS = 50  # On a whole domain there is no noise to say when to stop.

# A tolerance is out of reach if the largest models have so many times its error. A quick search
# then proves one of a modest size, and names a tolerance that is a little above their error.
OUT_OF_REACH, MODEST_TERMS, WITHIN_REACH = 10, 2000, 1.5

# Shares of the time limit. A function is asked for rows first. After learning come quicker ways to
# meet a tolerance, or a proof, and after the search a last fit, or the measuring of the model.
SAMPLING_SHARE, TABLES_SHARE, LEARNING_SHARE, SEARCH_SHARE = 0.4, 0.5, 0.65, 0.85


def hopeless(error: float, size: int, top: int, wanted: float) -> bool:
    """Return whether a family would miss the error at its top size, even if it fell as 1 / size."""
    return size >= top / 16 and error * size / top > wanted


def remedy(terms: int, error: float | None, capped: bool) -> str:
    """Say what to do when models of up to so many terms have missed, and what error they reach."""
    found = f"No model of up to {terms:,} terms was found that does."
    if capped:
        return f"{found} Raise `max_terms`."
    if error is None or not math.isfinite(error):
        return f"{found} Raise `max_error`, or narrow the ranges."
    step = 10.0 ** math.floor(math.log10(max(WITHIN_REACH * error, 1e-300)))
    reach = math.ceil(WITHIN_REACH * error / step) * step
    return f"{found} A `max_error` of {float(f'{reach:.1g}'):g} is within reach."

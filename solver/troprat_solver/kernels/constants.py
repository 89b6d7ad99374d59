"""The layout of a form in `affine`, and the margins for rounding. These need no numba."""

LOW, HIGH, CENTRE, ROUNDING, SLOPES = range(5)
SLACK, TINY, HUGE = 2.0**-48, 1e-300, 1e308
MORE = 1 + 1e-11  # For the rounding in remainders and derivatives, where it costs nothing.
DEFINED, SINGULAR, UNDEFINED = range(3)  # What a box may hold: values; perhaps a pole; no value.

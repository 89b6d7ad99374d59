"""How much work a search may do. These bound its time and memory, whatever the data."""

# Rows. A step of learning looks at the fewest, since it is repeated most.
STEP_ROWS, FOLD_ROWS, LATTICE_ROWS = 30_000, 60_000, 100_000

# Parameters of a learned model, which is the order of the matrix that each step factors. A teacher
# is dense, and a tolerance has one model to grow where held-out rows have one for each fold.
TEACHER_PARAMETERS, FOLD_PARAMETERS, TOLERANCE_PARAMETERS = 500, 1400, 2000

# Terms, unless `max_terms` says otherwise.
TERMS, TOLERANCE_TERMS = 2000, 20_000
DOMAIN_TERMS = 50  # On a whole domain there is no noise to say when to stop.

# Shares of the time limit. A function is asked for rows first. After learning come quicker ways to
# meet a tolerance, or a proof, and after the search a last fit, or the measuring of the model.
SAMPLING_SHARE, LEARNING_SHARE, SEARCH_SHARE = 0.4, 0.65, 0.85

"""The database migrations of troprat. `troprat migrate` runs them."""

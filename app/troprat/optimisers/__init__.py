"""A model as constraints of an optimiser: `pyomo.add` and `linopy.add`. Each needs its library."""

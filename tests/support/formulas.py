"""Seeded random formulas, valued by NumPy and by Arb. Nothing here imports the product."""

import re

import numpy as np
import scipy.special
from flint import arb

_ANYWHERE = ["sin", "cos", "atan", "tanh", "asinh", "erf", "abs"]
# Each of these keeps its argument where the function has a value.
_GUARDED = [
    "exp(sin({}))",
    "sinh(atan({}))",
    "cosh(2*tanh({}))",
    "log(1.5+cos({}))",
    "log10(0.1+({})**2)",
    "sqrt(abs({}))",
    "(0.2+abs({}))**-0.7",
    "tan(1.4*sin({}))",
    "asin(0.99*sin({}))",
    "acos(tanh({}))",
    "atanh(0.9*cos({}))",
    "acosh(1+({})**2)",
    "2**sin({})",
    "({})**3",
    "-({})",
]
_BINARY = ["({})+({})", "({})-({})", "({})*({})", "({})/(1.1+sin({}))", "min({},{})", "max({},{})"]
_NAMES = "sin cos tan asin acos atan sinh cosh tanh asinh acosh atanh exp log sqrt erf"


def random_formula(seed, names, depth=3):
    random = np.random.default_rng([seed, 3])

    def part(depth):
        if not depth:
            return random.choice([*names, *names, f"{random.uniform(0.1, 3):.2f}", "pi"])
        if random.random() < 0.5:
            return random.choice(_BINARY).format(part(depth - 1), part(depth - 1))
        form = random.choice([*_GUARDED, *(f"{name}({{}})" for name in _ANYWHERE)])
        return form.format(part(depth - 1))

    return f"{part(depth)} + 0.3*{'*'.join(names)}"


def by_numpy(formula, names, x):
    known = {name: getattr(np, name) for name in ("pi", "e", "abs", "log10")}
    known |= {n: getattr(np, n, None) or scipy.special.erf for n in _NAMES.split()}
    known |= {"min": np.minimum, "max": np.maximum, "where": np.where}
    formula = formula.replace("^", "**")
    return eval(formula, known | dict(zip(names, np.transpose(x), strict=True))) + 0 * x[:, 0]


def by_arb(formula, names, point):
    """A ball that holds the exact value, with the formula's decimals taken exactly."""
    known = {name: getattr(arb, name) for name in _NAMES.split()}
    known |= {"abs": abs, "min": arb.min, "max": arb.max, "pi": arb.pi(), "arb": arb}
    known["log10"] = lambda u: u.log() / arb(10).log()
    exact = re.sub(r"(?<![\w*])(\d+\.\d+)|(?<=[^*]\*)(\d+\.\d+)", r"arb('\g<0>')", formula)
    return eval(exact, known | dict(zip(names, map(arb, point), strict=True)))


def dense(domain, count=200_000):
    """A grid, and as many random points, some on the faces."""
    low, high = np.transpose(list(domain.values())).astype(float)
    axes = np.linspace(low, high, round((count / 2) ** (1 / len(low)))).T
    grid = np.column_stack([axis.ravel() for axis in np.meshgrid(*axes)])
    shares = np.random.default_rng(0).uniform(-0.02, 1.02, (count // 2, len(low))).clip(0, 1)
    return np.concatenate([grid, low + shares * (high - low)]).clip(low, high)

"""The models that every export is tried on, and the programs that consume exports."""

import ctypes
import shutil
import subprocess

import highspy
import numpy as np
import onnxruntime
import pytest
from scipy.sparse import csr_array

from tests.support.oracles import by_target

HOSTILE = [
    '*/ #error "a" /* ??/',
    '"""\nraise SystemExit("b")\r# coding: rot13 \\',
    "End\nSubject To\n y >= 1e9 \\ $name ${x} {0} °C \u202e" + "\U0001f600" * 150,
]
FITS = {
    "lattice": (2, lambda a, b: np.sin(a) * b, {"degree": [2, 1], "scale": "auto"}),
    "lattice curve": (1, lambda a: np.sin(3 * a), {"degree": 15}),
    "learned": (3, lambda a, b, c: a * b + abs(c - 1), {"max_terms": 8}),
    "curve": (1, lambda a: np.cbrt(a) * 100, {"max_error": 3}),
    "polynomial": (2, lambda a, b: a**2 + b, {"method": "polynomial", "degree": [3, 1]}),
    "one term": (2, lambda a, b: a + 5, {"degree": 0}),
}
IMPORTS = {
    "imported": {
        "W": [[1, -0.5], [0.25, 2], [-1, 0], [0, 0], [1, -0.5], [3, 3]],
        "p": [0, None, 1.5, 0.1, 0, -100],
        "q": [None, 0.3, None, 1 / 3, None, None],
        "c": [-2, 0.1],
        "center": [10, -300],
        "features": HOSTILE[:2],
        "target": HOSTILE[2],
        "domain": {"min": [8, -320], "max": [13, -290]},
    },
    "imported line": {
        "W": [2, -1],
        "p": [1, None],
        "q": [None, 0],
        "features": HOSTILE[2:],
        "target": "=1+1",
        "domain": {"min": [-1], "max": [1]},
    },
}
KINDS = [*FITS, *IMPORTS]
CURVES = ["lattice curve", "curve", "imported line"]


class Case:
    def __init__(self, api, model):
        self.api, self.model, self.path = api, model, f"/models/{model['id']}"
        self.low, self.high = (np.array(model["domain"][end], float) for end in ("min", "max"))

    def points(self, count, reach=0):
        """In the domain, some on its faces; or in a box `reach` times its width beyond."""
        shares = np.random.default_rng(1).uniform(-0.1, 1.1, (count, len(self.low))).clip(0, 1)
        x = self.low + (shares * (1 + 2 * reach) - reach) * (self.high - self.low)
        return x if reach else x.clip(self.low, self.high)

    @property
    def everywhere(self):
        return np.concatenate([self.points(500), self.points(200, 1), self.points(100, 100)])

    def predict(self, x):
        return np.array(self.api.predict(self.model["id"], x.tolist())["y"])

    def get(self, route, format, **options):
        reply = self.api.get(f"{self.path}/{route}", params={"format": format, **options})
        assert reply.status_code == 200, reply.text
        return reply

    def check_exact(self, function, atol=1e-10):
        x = self.everywhere
        np.testing.assert_allclose(function(x), self.predict(x), rtol=1e-11, atol=atol)

    def check_stated(self, function, reply):
        """The stated deviation holds, is not loose, and is in the file."""
        x, stated = self.points(20_000), float(reply.headers["float32-deviation"])
        found = np.abs(function(x.astype(np.float32)) - self.predict(x)).max()
        assert stated / 10 <= found <= stated
        assert f"{stated:g}".encode() in reply.content
        x = self.points(200, 3)
        y = self.predict(x)
        np.testing.assert_allclose(function(x.astype(np.float32)), y, atol=1e-4 * np.abs(y).max())


def compiled(source, directory, real=np.float64, name="troprat", targets=1):
    """The function in a C file, built with no library at all."""
    if not shutil.which("cc"):
        pytest.skip("needs a C compiler")
    path = directory / f"{len(list(directory.iterdir()))}.c"
    path.write_bytes(source)
    flags = "-std=c99 -pedantic -Wall -Wextra -Werror -Wconversion -Wdouble-promotion -Wshadow"
    flags += " -Wmissing-prototypes -O2 -fno-stack-protector -nostdinc -nostdlib -Wl,-z,defs"
    library = path.with_suffix(".so")
    subprocess.run(["cc", *flags.split(), "-shared", "-fPIC", path, "-o", library], check=True)
    function = getattr(ctypes.CDLL(library), f"{name}_predict")
    if targets > 1:
        function.restype, function.argtypes = None, [np.ctypeslib.ndpointer(real)] * 2

        def filled(row):
            function(row, y := np.full(targets, np.nan, real))
            return y

        return lambda x: np.array([filled(row) for row in np.ascontiguousarray(x)])
    function.restype = np.ctypeslib.as_ctypes_type(real)
    function.argtypes = [np.ctypeslib.ndpointer(real)]
    return lambda x: np.array([function(row) for row in np.ascontiguousarray(x)])


def onnx_function(data):
    session = onnxruntime.InferenceSession(data, providers=["CPUExecutionProvider"])
    return lambda x: by_target(session.run(["y"], {"x": x})[0])


def sparse_layers(network):
    for layer in network["layers"]:
        weight = layer["weight"]
        parts = weight["data"], weight["indices"], weight["indptr"]
        yield csr_array(parts, weight["shape"]), np.array(layer["bias"]), layer["activation"]


def sequential(data):
    torch = pytest.importorskip("torch", reason="needs PyTorch")
    from safetensors.torch import load

    state, modules = load(data), []
    for at in range(0, len(state), 2):
        weight = state[f"{at}.weight"]
        modules += [torch.nn.Linear(*weight.shape[::-1], dtype=weight.dtype), torch.nn.ReLU()]
    network = torch.nn.Sequential(*modules[:-1])
    network.load_state_dict(state, strict=True)
    return torch, network, lambda x: by_target(network(torch.tensor(x)).detach().numpy())


class Program:
    """An LP or MPS file in HiGHS."""

    def __init__(self, data, directory, format="lp"):
        self.path = directory / f"model.{format}"
        self.path.write_bytes(data)
        self.highs = highspy.Highs()
        self.highs.silent()
        self.highs.setOptionValue("mip_rel_gap", 0)
        assert self.highs.readModel(str(self.path)) == highspy.HighsStatus.kOk
        self.lp = self.highs.getLp()
        self.names = list(self.lp.col_names_)
        self.inputs = [at for at, name in enumerate(self.names) if name.startswith("x")]
        self.binaries = sum(kind == highspy.HighsVarType.kInteger for kind in self.lp.integrality_)

    def extremes(self, x=None, y="y", senses=("kMinimize", "kMaximize")):
        """The least and the greatest y, each with its x."""
        if y != "y" or min(self.lp.col_cost_) < 0:
            for column, name in enumerate(self.names):
                self.highs.changeColCost(column, float(name == y.replace("y", "s")))
        for column, value in zip(self.inputs, x, strict=True) if x is not None else ():
            self.highs.changeColBounds(column, value, value)
        found = []
        for sense in senses:
            self.highs.changeObjectiveSense(getattr(highspy.ObjSense, sense))
            self.highs.run()
            assert self.highs.getModelStatus() == highspy.HighsModelStatus.kOptimal
            values = np.array(self.highs.getSolution().col_value)
            found.append((values[self.names.index(y)], values[self.inputs]))
        return found

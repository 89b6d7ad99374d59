"""The commands on files alone. The service's address leads nowhere, unless a test gives one."""

import json
import socket
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from tests.support.service import TROPRAT, environment
from troprat_catalog.formats import FORMATS, location
from troprat_solver import InvalidInput, SavedModel, approximate, export_model

pytestmark = pytest.mark.slow

CURVE = Path(__file__).parents[2] / "examples" / "thermistor.csv"
FIT = (
    "fit",
    CURVE,
    "--max-error=0.2",
    "--monotone=adc=decreasing",
    "--resolution=adc=1,celsius=0.01",
)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("files")


@pytest.fixture(scope="module")
def troprat(folder):
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        env = environment(
            url=f"http://127.0.0.1:{closed.getsockname()[1]}", api_keys="for a service"
        )

        def run(*arguments, code=0):
            command = [*TROPRAT, *map(str, arguments)]
            done = subprocess.run(
                command, cwd=folder, env=env, capture_output=True, text=True, timeout=300
            )
            assert (done.returncode, "Traceback" in done.stderr) == (code, False), done.stderr
            return done

        yield run


@pytest.fixture(scope="module")
def curve(troprat, folder):
    assert "The tolerance is proved" in troprat(*FIT, "-o", "curve.json").stdout
    assert [path.name for path in folder.iterdir() if ".db" in path.name] == []
    return folder / "curve.json"


def test_a_file_and_its_exports_have_the_bytes_that_the_service_gives(troprat, curve, service):
    model = json.loads(troprat(*FIT, "--url", service.base_url, "--json").stdout)["id"]
    for format in FORMATS:
        route, name = location(format)
        served = service.get(f"/models/{model}/{route}", params={"format": name})
        assert export_model(curve, format).data == served.content, format
        assert format != "json" or curve.read_bytes() == served.content


def test_a_file_predicts_plots_and_has_an_inverse(troprat, curve, folder):
    rows = np.loadtxt(CURVE, delimiter=",", skiprows=1)
    found = np.array(troprat("predict", "curve.json", CURVE).stdout.split(), float)
    assert np.abs(found - rows[:, 1]).max() <= 0.2
    assert troprat("plot", "curve.json").stdout == "Wrote curve.fit.png\n"
    for name in ("back.json", "again.json"):
        troprat("inverse", "curve.json", "-o", name)
    assert (folder / "back.json").read_bytes() == (folder / "again.json").read_bytes()
    assert SavedModel.read(folder / "back.json").model.predict(found) == pytest.approx(rows[:, 0])


def test_a_missed_tolerance_leaves_no_file_that_make_would_take_for_done(troprat, folder):
    done = troprat("fit", CURVE, "--max-error=0.01", "--max-terms=3", "-o", "few.json", code=3)
    assert "Wrote few.missed.json" in done.stderr
    assert ((folder / "few.json").exists(), (folder / "few.missed.json").exists()) == (False, True)


def test_mistakes_are_named_and_no_input_is_overwritten(troprat, curve):
    before = curve.read_bytes()
    assert "must end in .json" in troprat(*FIT, "-o", "curve.c", code=2).stderr
    assert "There is no file 'lost.json'" in troprat("export", "lost.json", code=4).stderr
    assert "not a model file" in troprat("export", CURVE, code=1).stderr
    assert "--origin" in troprat("export", "curve.json", "-f", "c", "--origin=1,2", code=1).stderr
    assert "overwrite" in troprat("export", "curve.json", "-o", "curve.json", code=2).stderr
    assert troprat("export", "curve.json").stdout == "Wrote copy_of_curve.json\n"
    assert curve.read_bytes() == before


@pytest.mark.parametrize("format", ["json", "c", "h", "python", "fixed"])
def test_exporting_code_loads_nothing_heavy(curve, folder, format):
    command = [sys.executable, "-X", "importtime", "-m", "troprat", "export", curve, "-f", format]
    lines = subprocess.run(command, cwd=folder, capture_output=True, text=True, check=True).stderr
    loaded = {line.rpartition("|")[2].strip() for line in lines.splitlines()}
    assert "numpy" in loaded
    assert not loaded & {"numba", "scipy", "httpx", "sqlalchemy", "polars"}


def test_the_library_saves_a_file_that_the_service_imports_whole(service):
    steps = {"x": 0.01, "f": 0.001, "g": 0.001}
    result = approximate({"f": "x*x", "g": "1/x"}, {"x": [1, 2]}, max_error=0.01, resolution=steps)
    model = service.ok("POST", "/models", content=(file := export_model(result).data))
    assert (model["guarantee"]["kind"], model["warnings"]) == ("proved", [])
    served = service.get(f"/models/{model['id']}/export", params={"format": "fixed"})
    assert export_model(file, "fixed").data == served.content


def test_an_edited_file_claims_no_proof_and_a_broken_one_is_refused(curve):
    fields = json.loads(curve.read_bytes())
    assert b"Proved" in export_model(b"\xef\xbb\xbf" + curve.read_bytes(), "c").data
    fields["guarantee"]["max_error"] /= 2
    assert b"Proved" not in export_model(fields, "c").data
    for name in fields:
        for junk in (7, "*/", [None], {"a": []}):
            try:
                export_model(fields | {name: junk}, "c")
            except InvalidInput:
                continue
            assert name not in (
                "function",
                "domain",
                "features",
                "guarantee",
                "by_target",
            ) or junk == {"a": []}

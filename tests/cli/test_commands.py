import json
import os
import pty
import re
import select
import signal
import socket
import subprocess
from importlib.metadata import version
from pathlib import Path

import numpy as np
import pytest

from tests.support.exports import Program, compiled, onnx_function
from tests.support.networks import dense
from tests.support.service import ENDLESS, TROPRAT, environment, eventually
from troprat_catalog.options import JOB_OPTIONS

PUMP = Path(__file__).parents[2] / "examples" / "pump.csv"
TABLE = np.loadtxt(PUMP, delimiter=",", skiprows=1)
ENDLESS_FLAGS = [f"--{name.replace('_', '-')}={value}" for name, value in ENDLESS.items()]


@pytest.fixture
def troprat(service, tmp_path):
    def run(*arguments, code=0, input=None):
        command, env = [*TROPRAT, *map(str, arguments)], environment(url=service.base_url)
        done = subprocess.run(
            command, cwd=tmp_path, env=env, input=input, capture_output=True, text=True, timeout=300
        )
        assert done.returncode == code, done.stderr
        assert "Traceback" not in done.stderr
        return done

    return run


@pytest.fixture(scope="module")
def pump(service):
    model = service.fit(
        service.ok("POST", "/datasets", content=PUMP.read_bytes())["id"], max_terms=6
    )
    service.ok("PUT", "/aliases/cli-pump", json={"model_id": model["id"]})
    return model


def test_fit_reports_the_model_that_it_stored(troprat, service):
    done = troprat("fit", PUMP, "--max-error", 0.1, "--alias", "fitted")
    model = service.ok("GET", "/models/fitted")
    assert "pump.csv: 117 rows and 3 columns" in done.stderr
    assert done.stdout.startswith("head from speed, flow. The tolerance is proved")
    worst = float(re.search(r"On the rows +(\S+)", done.stdout)[1])
    found = np.abs(service.predict("fitted", TABLE[:, :2].tolist())["y"] - TABLE[:, 2]).max()
    assert worst == pytest.approx(found, rel=1e-3)
    assert service.get(re.search(r"See it at (\S+)", done.stdout)[1]).status_code == 200
    assert troprat("models", "fitted").stdout == done.stdout
    assert " fitted " in troprat("models", "--limit", 1).stdout
    assert json.loads(troprat("models", "fitted", "--json").stdout) == model


def test_a_formula_is_fitted_and_its_proof_reported(troprat, service):
    ranges = "--domain", "x=1:4", "--domain", "y = -0.5:3.1"
    done = troprat("fit", "--formula", "-x*sin(y)", *ranges, "--max-error", 1, "--target", "lift")
    assert done.stdout.startswith("lift from x, y. The tolerance is proved on the whole domain.")
    shown, id = re.search(r"Proved error +(\S+).*Model (\S+)", done.stdout, re.DOTALL).groups()
    error = service.ok("GET", f"/models/{id}")["guarantee"]["max_error"]
    assert error <= float(shown) < 1.001 * error
    assert "lift = -x*sin(y)" in troprat("datasets", "--limit", 1).stdout


def test_inequalities_and_a_formula_for_each_tolerance_are_flags(troprat):
    formulas = "--formula", "up=log(a - b)", "--formula", "down=a*b"
    ranges = "--domain", "a=1:3", "--domain", "b=0:3", "--inside", "a >= b + 0.5"
    tolerances = "--max-error", "up=where(a <= 2, 0.05, 0.2),down=0.3"
    done = troprat("fit", *formulas, *ranges, *tolerances)
    assert re.search(r"up: proved error +[\d.]+% of the tolerance", done.stdout)
    assert "to where − a + b ≤ -0.5" in done.stdout


def test_several_targets_are_fitted_reported_and_predicted(troprat):
    formulas = "--formula", "up=t^2", "--formula", "down=1/t", "--domain", "t=1:3"
    done = troprat("fit", *formulas, "--max-error", "up=0.1,down=0.01", "--alias", "both")
    errors = dict(re.findall(r"(\w+): proved error +(\S+)", done.stdout))
    assert 0.01 >= float(errors["down"]) < float(errors["up"]) <= 0.1
    up, down = map(float, troprat("predict", "both", "t=2").stdout.split(","))
    assert (up, down) == (pytest.approx(4, abs=0.1), pytest.approx(0.5, abs=0.01))


def test_tolerances_by_name_need_a_name_each(troprat):
    assert "like flow=0.5" in troprat("fit", PUMP, "--max-error", "head=1,b", code=2).stderr


@pytest.mark.slow
def test_aliases_are_set_moved_listed_and_removed(troprat, service):
    line = {"W": [1], "p": [0], "q": [0]}
    first, second = (service.ok("POST", "/models", json=line)["id"] for _ in range(2))
    assert troprat("alias", "model_v2", first).stdout.split()[2:] == ["model_v2", first]
    troprat("alias", "model_v2", second)
    troprat("alias", "spare", "model_v2")
    listed = json.loads(troprat("alias", "--json").stdout)
    assert (listed["model_v2"], listed["spare"]) == (second, second)

    assert "has the alias 'spare'" in troprat("delete", "model_v2", code=1).stderr
    assert service.ok("GET", "/aliases/model_v2")["model_id"] == second
    troprat("alias", "spare", "--remove")
    assert service.predict("model_v2", [1])["model_id"] == second
    troprat("delete", "model_v2")
    for path in ("/aliases/model_v2", "/aliases/spare", "/models/model_v2", f"/models/{second}"):
        service.refused(404, "GET", path)
    service.refused(404, "POST", "/predict", json={"model_id": "model_v2", "x": [1]})


def test_every_option_of_a_job_that_can_be_typed_is_a_flag(troprat):
    flags = set(re.findall(r"--([a-z-]+)", troprat("fit", "--help").stdout))
    assert {name for name in JOB_OPTIONS if name.replace("_", "-") not in flags} == {
        "exponents",
        "init",
    }


def test_flags_reach_the_job(troprat, service):
    text = "a title\n" + PUMP.read_text().replace(",", ";").replace(".", ",")
    flags = "--skip-rows 1 --delimiter ; --decimal , --header --target a --degree 2,3 --scale 0.5"
    flags += (
        " --side below --validation 0.2 --seed 4 --max-iter 7 --gap-tol 0 --time-limit 50 --json"
    )
    names = ["--names", 'a, "b,c", d', "--features", 'd,"b,c"']
    model = json.loads(troprat("fit", "-", *flags.split(), *names, input=text).stdout)
    expected = {"target": "a", "features": ["d", "b,c"], "degree": [2, 3], "scale": 0.5, "seed": 4}
    expected |= {"side": "below", "validation": {"fraction": 0.2}, "max_iter": 7, "time_limit": 50}
    options = service.ok("GET", f"/jobs/{model['job_id']}")["options"]
    assert (expected | {"gap_tol": 0}).items() <= options.items()


def test_a_missed_tolerance_has_its_own_code_and_gets_no_alias(troprat, service):
    done = troprat(
        "fit", "-", "--max-error", 0.1, "--alias", "no", input="x,y\n0,0\n0,1\n1,1", code=3
    )
    assert "--max-error 0.1 was not reached" in done.stderr
    assert service.refused(404, "GET", "/aliases/no")
    assert "missed tolerance" in troprat("jobs", "--limit", 1).stdout


@pytest.mark.parametrize(
    ("arguments", "code", "message"),
    [
        (["fit", "nothing.csv"], 1, "Cannot read 'nothing.csv'"),
        (["fit", PUMP, "--target", "nope"], 1, "Set --target to choose"),
        (["fit", PUMP, "--degree", 2, "--max-error", 1], 1, "--max-error belongs"),
        (["fit", PUMP, "--degree", "two"], 2, "--degree"),
        (["fit", PUMP, "--alias", "a/b"], 2, "--alias"),
        (["predict", "nothing", "a=1"], 1, "There is no model 'nothing'"),
        (["predict", "cli-pump", "speed=1"], 1, "lacks 'flow'"),
        (["predict", "cli-pump", "speed=1", "flow=x"], 1, "'x' is not a finite number"),
        (["predict", "cli-pump", "1", "2"], 2, "NAME=VALUE"),
        (["export", "cli-pump", "-o", "a.txt"], 2, "--format"),
        (["export", "cli-pump", "-o", "no/such/a.c"], 1, "Cannot write no/such/a.c"),
        (["predict", "cli-pump", "speed=1", "flow=1,2"], 2, "one number"),
        (["plot", "cli-pump", "-o", "a.pdf"], 2, ".png or .svg"),
        (["delete", "nothing"], 1, "There is no model"),
        (["fit"], 2, "a FILE or a --formula"),
        (["fit", "--formula", "x"], 2, "needs a --domain"),
        (["fit", "--formula", "x", "--domain", "x=1..2"], 2, "x=0.5:4"),
        (["fit", "--formula", "1/x", "--domain", "x=-1:2"], 1, "no value at x = 0"),
        (["alias", "nothing"], 1, "There is no alias"),
        (["alias", "a", "nothing"], 1, "There is no model"),
        (["alias", "--remove"], 2, "takes an alias"),
        (["alias", "nothing", "--remove"], 1, "There is no alias 'nothing'"),
        (["jobs", "--cancel"], 2, "a job's id"),
    ],
)
@pytest.mark.slow
def test_a_fault_has_a_message_and_a_code(troprat, service, pump, arguments, code, message):
    before = service.all("datasets")
    done = troprat(*arguments, code=code)
    assert (message in done.stderr, done.stdout) == (True, "")
    assert service.all("datasets") == before


def test_with_no_service_it_says_how_to_start_one(troprat):
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        done = troprat(
            "fit", PUMP, "--url", f"127.0.0.1:{closed.getsockname()[1]}", "--json", code=4
        )
    assert "troprat serve" in done.stderr
    assert "troprat serve" in json.loads(done.stdout)["error"]


def test_predict_takes_a_row_a_file_or_a_pipe(troprat, service, pump, tmp_path):
    expected = service.predict(pump["id"], TABLE[:, :2].tolist())["y"]
    assert list(map(float, troprat("predict", "cli-pump", PUMP).stdout.split())) == expected
    troprat("predict", "cli-pump", "-", "-o", "y.txt", input=PUMP.read_text())
    troprat("predict", "cli-pump", "y.txt", "-o", "./y.txt", code=2)
    assert np.loadtxt(tmp_path / "y.txt").tolist() == expected
    done = troprat(
        "predict", pump["id"], "flow=-1", "speed=0.6", "--extrapolation", "clamp", "--json"
    )
    assert json.loads(done.stdout)["y"] == expected[:1]
    assert "Outside the range" in done.stderr


def test_export_and_plot_write_files(troprat, service, pump, tmp_path):
    x = TABLE[:, :2]
    y = service.predict(pump["id"], x.tolist())["y"]
    saved = json.loads(
        troprat("export", "cli-pump", "-o", "a.onnx", "--dtype", "float32", "--json").stdout
    )
    found = onnx_function((tmp_path / saved["path"]).read_bytes())(x.astype("f4"))
    assert np.abs(found - y).max() < saved["deviation"]
    source = troprat("export", "cli-pump", "-f", "c", "-o", "-").stdout
    assert compiled(source.encode(), tmp_path)(x) == pytest.approx(y)
    assert troprat("export", "cli-pump", "-o", "new/").stdout == "Wrote new/cli_pump.json\n"
    troprat("export", "cli-pump", "-o", "a.onnx.bounds.json")
    assert json.loads((tmp_path / "a.onnx.bounds.json").read_text())[1]["upper_bound"] == 3
    troprat("plot", "cli-pump", "--kind", "sizes")
    assert (tmp_path / "cli_pump.sizes.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.slow
def test_jobs_are_left_listed_cancelled_and_waited_for(troprat, service, wave):
    dataset = service.upload(*wave)
    slow = troprat("fit", dataset, *ENDLESS_FLAGS, "--no-wait").stdout.strip()
    quick = json.loads(troprat("fit", dataset, "--degree", 1, "--no-wait", "--json").stdout)["id"]
    listed = troprat("jobs", "--limit", 2).stdout.splitlines()[1:]
    assert [line.split()[0] for line in listed] == [quick, slow]
    assert "cancelled" in troprat("jobs", slow, "--cancel").stdout
    assert "was cancelled" in troprat("jobs", slow, "--wait", code=1).stderr
    model = json.loads(troprat("jobs", quick, "--wait", "--json").stdout)
    for kind, id in (("models", model["id"]), ("jobs", quick), ("datasets", dataset)):
        assert json.loads(troprat(kind, "--json", "--limit", 1).stdout) == service.all(kind)[:1]
        assert id in troprat(kind).stdout
        troprat("delete", id)
        assert service.refused(404, "GET", f"/{kind}/{id}")


def test_names_cannot_drive_the_terminal(troprat):
    table = json.dumps(
        {"x": [0, 1], "y": [0, 1], "features": ["\x1b[2J[red]"], "name": "\x1b]0;a\x07"}
    )
    runs = [troprat("fit", "-", input=table), troprat("models"), troprat("datasets")]
    assert "\x1b" not in "".join(done.stdout + done.stderr for done in runs)
    assert r"y from \x1b[2J[red]" in runs[0].stdout


def test_a_terminal_shows_progress_and_ctrl_c_cancels(service, wave):
    command = [*TROPRAT, "fit", service.upload(*wave), *ENDLESS_FLAGS, f"--url={service.base_url}"]
    (screen, terminal), shown = pty.openpty(), bytearray()

    def shows(test):
        if select.select([screen], [], [], 0.1)[0]:
            shown.extend(os.read(screen, 2**16))
        return test()

    with subprocess.Popen(
        command,
        stderr=terminal,
        env=environment() | {"TERM": "xterm", "COLUMNS": "100"},
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        try:
            eventually(lambda: shows(lambda: len({*re.findall(rb"Iteration (\S+):", shown)}) > 1))
            process.send_signal(signal.SIGINT)
            eventually(lambda: shows(lambda: b"Cancelled job_" in shown))
            assert process.wait(60) == 130
        finally:
            process.kill()
            os.close(screen)
            os.close(terminal)
    assert service.all("jobs")[0]["status"] == "cancelled"


def test_the_version_is_the_packages(troprat):
    assert troprat("--version").stdout == f"troprat {version('troprat')}\n"


def test_a_fit_for_an_optimiser_and_its_export(troprat, tmp_path):
    options = "--max-error", 0.1, "--minimise", "binaries", "--alias", "placed", "--parameters"
    assert "'spead' is not among" in troprat("fit", PUMP, *options, "spead", code=1).stderr
    assert "Binaries" in troprat("fit", PUMP, *options, "speed").stdout
    troprat("export", "placed", "-o", "pump.mps", "--relation", "at_most")
    program = Program((tmp_path / "pump.mps").read_bytes(), tmp_path, "mps")
    ((head, _),) = program.extremes(TABLE[40, :2], senses=["kMaximize"])
    assert head == pytest.approx(TABLE[40, 2], abs=0.1)


def test_a_network_is_fitted_from_its_file(troprat, tmp_path):
    (path := tmp_path / "net.onnx").write_bytes(dense().SerializeToString())
    done = troprat("fit", path, "--domain", "a=-1:1", "--domain", "b=0:2", "--max-error", 0.2)
    assert "against network(2, 5, 4, 1)" in done.stdout
    assert "give a --domain" in troprat("fit", path, code=1).stderr

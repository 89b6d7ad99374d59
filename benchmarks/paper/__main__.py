"""`make paper` reruns the paper's regression experiments through the service.

It prints the tables of docs/how-it-works/paper.md and draws its figures.
Every fit is the plain Algorithm 1
with the paper's settings. A second fit under `gap_tol` then finds the optimum.
"""

import numpy as np

from benchmarks.functions import g6, h10, noisy_sine, peaks_grid, uniform
from benchmarks.harness import service, table
from benchmarks.paper.figures import convergence, errors, figure, surface
from tests.support.oracles import box
from troprat_solver import Model

CERTIFY = {"gap_tol": 1e-6, "tol": 0, "max_iter": 50_000}


def sweep(api, dataset, grid, **options):
    started = api.ok("POST", "/sweeps", json={"dataset_id": dataset, "grid": grid, **options})
    ended = api.ended(started["id"], "sweeps")
    assert ended["progress"]["succeeded"] == ended["progress"]["total"]
    return ended["results"]


def optimum(metrics):
    low, high = (f"{metrics[key]:.4f}" for key in ("lower_bound", "max_error"))
    return high if low == high else f"{low} to {high}"


def row(api, name, model, paper="plotted only"):
    """A fit beside the paper's figure for it, and beside the optimum for its W and scale."""
    metrics = model["metrics"]
    best = api.fit(model["dataset_id"], init={"model_id": model["id"]}, **CERTIFY)["metrics"]
    test = metrics["validation_max_error"]
    ours = f"{metrics['max_error']:.4f}" + (f" / {test:.4f}" if test else "")
    gap = metrics["max_error"] - metrics["lower_bound"]
    return name, paper, ours, f"{len(model['history']):,}", f"{gap:.0e}", optimum(best)


def sine(api):
    x, y = noisy_sine()
    dataset, dense = api.upload(x, y), np.linspace(-1, 12, 1000)
    model = api.fit(dataset, degree=15, max_iter=10_000)
    with figure("sine", 2) as (left, right):
        left.plot(x, y, "C7.", markersize=3, label="data")
        left.plot(dense, np.sin(dense), "C1--", label="sin x")
        left.plot(dense, api.predict(model["id"], dense.tolist())["y"], "C0", label="fit")
        left.set(title="Noisy sine, degree 15", xlabel="x", ylim=(-1.7, 1.3))
        left.legend(fontsize="small", ncols=3, loc="lower center")
        convergence(right, model, "Convergence")
    yield row(api, "Noisy sine, degree 15", model)

    degrees = list(range(1, 21))
    results = sweep(api, dataset, {"degree": degrees}, max_iter=10_000)
    models = [api.ok("GET", f"/models/{result['model_id']}") for result in results]
    with figure("degrees", 2) as (left, right):
        errors(left, degrees, results, "degree")
        left.set(title="Noisy sine: error by degree", xticks=degrees[1::2])
        right.plot(degrees, [len(model["history"]) for model in models], "C0o-", markersize=4)
        right.set(title="Iterations to converge", xlabel="degree", xticks=degrees[1::2])
    yield row(api, "Noisy sine, degree 3", models[2])
    yield row(api, "Noisy sine, degree 4", models[3])
    yield row(api, "Noisy sine, degree 5", models[4], "a large drop")
    yield row(api, "Noisy sine, degree 20", models[19])


def peaks(api):
    dataset, (dense, truth) = api.upload(*peaks_grid()), peaks_grid(193)
    with figure("peaks", 3, 2) as (top, bottom):
        top[0].figure.colorbar(surface(top[0], truth, "peaks"), ax=top[0])
        bottom[0].axis("off")
        for column, degree in enumerate((10, 31), 1):
            model = api.fit(dataset, degree=degree, max_iter=10_000)
            surface(top[column], api.predict(model["id"], dense.tolist())["y"], f"Degree {degree}")
            convergence(bottom[column], model, "")
            yield row(api, f"Peaks, degree {degree}", model)

    scales = np.linspace(1, 3, 21).round(1).tolist()
    results = sweep(api, dataset, {"scale": scales}, degree=35, max_iter=500)
    certified = sweep(api, dataset, {"scale": scales}, degree=35, **CERTIFY)
    titles = "Peaks, degree 35: 500 plain iterations", "Up to 50,000 under gap_tol"
    with figure("scales", 2) as panels:
        for axes, fits, title in zip(panels, (results, certified), titles, strict=True):
            fine = [api.predict(fit["model_id"], dense.tolist())["y"] - truth for fit in fits]
            axes.semilogy(scales, np.abs(fine).max(axis=1), "C3-", label="error on a finer grid")
            errors(axes, scales, fits, "scale c")
            axes.set(title=title, ylim=(2e-4, 0.6))
    best = min(results, key=lambda result: result["metrics"]["max_error"])
    name = f"Peaks, degree 35, best of 21 scales: c = {best['options']['scale']}"
    yield row(api, name, api.ok("GET", f"/models/{best['model_id']}"), "c is about 1.3")


def many_variables(api):
    cases = [(g6, 6, 3, "0.0279 / 0.2721"), (h10, 10, 1, "0.2342 / 0.6828")]
    with figure("variables", 2) as panels:
        for axes, (function, features, degree, paper) in zip(panels, cases, strict=True):
            train, test = (api.upload(*uniform(function, 10_000, features, s)) for s in (0, 1))
            model = api.fit(train, degree=degree, max_iter=500, validation={"dataset_id": test})
            name = f"{features} variables, degree {degree}"
            convergence(axes, model, name)
            yield row(api, name, model, paper)


def other_samples(api):
    """How far those two results move with the sample."""
    for function, features, degree in [(g6, 6, 3), (h10, 10, 1)]:
        found = []
        for seed in range(0, 20, 2):
            train, test = (
                api.upload(*uniform(function, 10_000, features, seed + s)) for s in (0, 1)
            )
            model = api.fit(train, degree=degree, max_iter=500, validation={"dataset_id": test})
            found.append([model["metrics"][key] for key in ("max_error", "validation_max_error")])
        yield (
            f"{features} variables",
            *(f"{min(e):.4f} to {max(e):.4f}" for e in np.transpose(found)),
        )


def recover(api, degree, trial):
    """Relative training error, relative validation error, and iterations."""
    random, W = np.random.default_rng([degree, trial]), box([degree] * 6)
    truth = Model(W, *random.uniform(-5, 5, (2, len(W))))
    x, held = random.uniform(-5, 5, (2, 10_000, 6))
    y, held_y = truth.predict(x), truth.predict(held)
    model = api.fit(api.upload(x, y), degree=degree, init="random", seed=trial, tol=1e-8)
    missed = np.abs(api.predict(model["id"], held.tolist())["y"] - held_y).max()
    training = model["metrics"]["max_error"] / np.abs(y).max()
    return training, missed / np.abs(held_y).max(), len(model["history"])


def recovery(api):
    training = [2.372e-15, 5.869e-15, 9.108e-15, 1.286e-14, 9.373e-6]
    validation = [0.1271, 0.2019, 0.2869, 0.3631, 0.3598]
    for degree, paper in enumerate(zip(training, validation, strict=True), 1):
        trials = np.array([recover(api, degree, trial) for trial in range(5)])
        ours, counts = trials.mean(axis=0), trials[:, 2].astype(int)
        figures = f"{paper[0]:.1e}", f"{ours[0]:.1e}", paper[1], f"{ours[1]:.4f}"
        yield degree, *figures, f"{counts.min():,} to {counts.max():,}"


if __name__ == "__main__":
    with service() as api:
        fits = (line for part in (sine, peaks, many_variables) for line in part(api))
        header = ["Experiment", "Paper: training / test error", "Ours", "Iterations"]
        table([*header, "Certified gap", "Optimum"], fits)
        table(["Ten samples", "Training error", "Test error"], other_samples(api))
        header = ["Degree", "Training: paper", "Ours", "Validation: paper", "Ours", "Iterations"]
        table(header, recovery(api))

"""`make initialisation` reruns the paper's experiment of starting a network from a tropical fit.

It needs PyTorch. Every start is our safetensors export; a random start keeps only its widths.
"""

from typing import NamedTuple

import numpy as np
import safetensors.torch
import torch

from benchmarks.functions import noisy_sine, peaks, peaks_grid, uniform
from benchmarks.harness import table
from benchmarks.paper.figures import figure
from troprat_solver import Exportable, fit, to_safetensors

BATCH, SEEDS = 64, 3


class Experiment(NamedTuple):
    name: str
    train: tuple
    test: tuple
    degree: int
    epochs: int
    fitted_rate: float
    random_rate: float


SINE_TEST = uniform(lambda x: np.sin(x[:, 0]), 200, 1, seed=1, low=-1, high=12)
SINE = Experiment("Noisy sine", noisy_sine(), SINE_TEST, 15, 1000, 5e-6, 1e-3)
PEAKS = Experiment("Peaks", peaks_grid(), uniform(peaks, 2401, 2, 1, -3, 3), 31, 100, 1e-7, 1e-4)


def exported(experiment, **options):
    result = fit(*experiment.train, **options)
    return safetensors.torch.load(
        to_safetensors(Exportable(result.model, result.domain), "float32").data
    )


def starts(experiment):
    """Each with its label, its weights, whether it keeps them, and its learning rate."""
    lattice, auto = (
        exported(experiment, degree=experiment.degree, max_iter=10_000),
        exported(experiment),
    )
    return [
        (f"degree {experiment.degree}", lattice, True, experiment.fitted_rate),
        ("random, same widths", lattice, False, experiment.random_rate),
        ("auto", auto, True, experiment.fitted_rate),
        ("auto, the random start's rate", auto, True, experiment.random_rate),
        ("random, auto's widths", auto, False, experiment.random_rate),
    ]


def train(experiment, state, warm, rate, seed):
    """The training and the test MSE, at the start and after each epoch."""
    torch.manual_seed(seed)
    modules = []
    for at in range(0, len(state), 2):
        modules += [torch.nn.Linear(*state[f"{at}.weight"].shape[::-1]), torch.nn.ReLU()]
    network = torch.nn.Sequential(*modules[:-1])
    if warm:
        network.load_state_dict(state)
    both = [
        [torch.tensor(part).float() for part in rows]
        for rows in (experiment.train, experiment.test)
    ]

    def loss(x, y):
        return torch.nn.functional.mse_loss(network(x)[:, 0], y)

    @torch.no_grad()
    def losses():
        return [loss(x, y).item() for x, y in both]

    optimiser, (x, y) = torch.optim.Adam(network.parameters(), rate, fused=True), both[0]
    history = [losses()]
    for _ in range(experiment.epochs):
        for rows in torch.randperm(len(y)).split(BATCH):
            optimiser.zero_grad()
            loss(x[rows], y[rows]).backward()
            optimiser.step()
        history.append(losses())
    return np.array(history)


def rows(experiment, panels):
    for (label, state, warm, rate), style in zip(
        starts(experiment), ["C0-", "C0:", "C1-", "C3-", "C1:"], strict=True
    ):
        runs = np.array([train(experiment, state, warm, rate, seed) for seed in range(SEEDS)])
        for axes, curve, title in zip(
            panels, np.median(runs, axis=0).T, ("training", "test"), strict=True
        ):
            axes.semilogy(
                curve, style, label=label, linewidth=1.2, zorder=2 if style == "C3-" else 3
            )
            axes.set(title=f"{experiment.name}: {title} MSE", xlabel="epoch")
        start = np.median(runs[:, 0], axis=0)
        # Adam's loss jumps from one epoch to the next, so the end is the last tenth of them.
        end = np.median(runs[:, -experiment.epochs // 10 :], axis=(0, 1))
        weights = sum(tensor.numel() for tensor in state.values())
        figures = (f"{train:.2g} / {test:.2g}" for train, test in (start, end))
        yield experiment.name, label, f"{weights:,}", f"{rate:g}", *figures
    panels[1].legend(fontsize="small", loc="upper right")


def main():
    torch.set_flush_denormal(True)  # Adam's averages decay to these, which are very slow.
    with figure("initialisation", 2, 2) as (top, bottom):
        header = ["Data", "Start", "Weights", "Rate", "First MSE: training / test", "Last"]
        table(header, (row for pair in ((SINE, top), (PEAKS, bottom)) for row in rows(*pair)))


if __name__ == "__main__":
    main()

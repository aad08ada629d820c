"""The main job, on simulated triggers.

example:
  fastslides demo --report demo.html
"""

from __future__ import annotations

import argparse

import numpy as np

from .. import simulate, theory
from .._output.document import Section
from .._output.parts import Facts
from ..network import Network
from ..slides import Slides
from . import running
from .delivery import Delivery

_RATES = {"H1": 0.3, "L1": 0.25}
_WINDOW = 0.012


def add_arguments(parser: argparse.ArgumentParser) -> None:
    running.add_output_arguments(parser)


def run(arguments: argparse.Namespace) -> None:
    rng = np.random.default_rng(0)
    segments = {"H1": [(0, 48_000), (50_000, 100_000)], "L1": [(1_000, 100_000)]}
    detectors = {name: simulate.triggers(rate, segments[name], seed=rng) for name, rate in _RATES.items()}
    network, slides = Network(detectors, _WINDOW), Slides.regular(step=1)
    sizes = " and ".join(str(len(triggers)) for triggers in detectors.values())
    truth = f"{sizes} Poisson triggers, whose true rate is {theory.mean_rate(_RATES, _WINDOW):.5g} Hz"
    simulated = Section("", lambda: [Facts([("simulated", truth)])])
    Delivery(arguments, network.background(slides), network, slides, first=[simulated]).deliver()

import json
import os
import shlex
import sys
from dataclasses import dataclass
from pathlib import Path

import pytest

# Parallel test workers already fill the cores.
if "PYTEST_XDIST_WORKER" in os.environ:
    os.environ.setdefault("OMP_NUM_THREADS", "1")
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")


@dataclass
class Outcome:
    status: int
    out: str
    err: str

    @property
    def json(self):
        assert self.status == 0, self.err
        return json.loads(self.out)


@pytest.fixture
def checkout():
    return Path(__file__).parent.parent


@pytest.fixture
def cli(capsys, monkeypatch, tmp_path):
    """Run a flavortn command line in this process, in an empty folder."""
    from flavortn.cli.main import main

    monkeypatch.chdir(tmp_path)

    def call(line):
        capsys.readouterr()
        monkeypatch.setattr(sys, "argv", ["flavortn", *shlex.split(line, comments=True)])
        with pytest.raises(SystemExit) as stop:
            main()
        return Outcome(stop.value.code or 0, *capsys.readouterr())

    return call


@pytest.fixture
def random_tensor():
    """Makes a complex tensor that conserves the legs' first number, with Taylor terms."""
    import numpy as np

    from flavortn.numeric import GrassmannTensor

    def make(legs, seed, terms=1):
        states = np.indices([leg.dimension for leg in legs]).reshape(len(legs), -1)
        flows = [[leg.flow(q, 0)[2] for q in leg.charges] for leg in legs]
        states = states[:, sum(np.take(f, row) for f, row in zip(flows, states, strict=True)) == 0]
        values = np.random.default_rng(seed).normal(size=(terms, states.shape[1], 2)) @ [1, 1j]
        return GrassmannTensor.from_entries(legs, states, list(values))

    return make


@pytest.fixture
def odd_name():
    return '<b>"x"&'


@pytest.fixture
def odd_action(odd_name):
    """An action whose name, flavor and symbol would all be markup if they were not escaped."""
    from flavortn.symbolic import Action

    action = Action(odd_name + "</script>")
    chi = action.flavor(name=odd_name)
    action += (action.parameter(odd_name) + 1) * chi.bar * chi
    for nu in (1, 2):
        action += chi.bar * chi.link(nu) * chi.at(nu) / 4
    return action

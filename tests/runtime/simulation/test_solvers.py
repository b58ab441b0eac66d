"""A new solver is one file. This file is that of a toy, which nothing else knows."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from modelgen import errors
from modelgen.runtime.simulation import segments
from modelgen.runtime.simulation.batch import OUTPUTS, REPORT_LENGTH, STATUS, Outcome, Status
from modelgen.runtime.simulation.past import Past
from modelgen.runtime.simulation.solvers.base import SOLVERS, Solver, register

from support import package


class Euler(Solver):
    method = "euler"
    family = "ordinary"
    default_rtol = 1e-2
    own_options = ("step",)
    first_runs = fewest_runs = 2
    sizes = []  # of the batches, for the tests to see

    def _solve(self, batch):
        self.sizes.append(len(batch))
        for run in range(len(batch)):
            yield np.array([run]), self._run(batch.only([run]))

    def _run(self, batch):
        start, field, times = batch.start(), batch.model.field, batch.options.times
        x, step, size = start.state[0], batch.options.step or batch.options.rtol, batch.model.size
        lags = np.append(0, batch.delays[0])[field.delays[size:]]
        first, count = start.places[0].astype(int)
        records, t, steps = start.segments[first : first + count], 0.0, 0
        while t < times[-1] and np.abs(x).max() < 1e100:
            reads = np.array([self._at(records, t - lag) for lag in lags])
            reads = reads[np.arange(len(lags)), field.states[size:]]
            rise = step * field.rates(t, x, reads, batch.p[0])
            terms = [x, rise, *[0 * x] * (segments.TERMS - 2)]
            records = np.vstack([records, np.concatenate([[t, 1 / step, segments.SMOOTH], *terms])])
            x, steps = x + rise, steps + 1
            t = min(steps * step, times[-1])
        reports = np.zeros((1, REPORT_LENGTH))
        reports[0, STATUS:3] = Status.FINISHED if t == times[-1] else Status.BLOWN_UP, t, steps
        reports[0, OUTPUTS] = np.searchsorted(times, t, "right")
        y = Past(records, t, x, 0 * x).at(times)[None] if batch.trajectories else None
        return Outcome(reports, y, x[None], None, start.scale, 0 * start.scale, records)

    def _at(self, records, time):
        row = records[max(0, np.searchsorted(records[:, segments.START], time, "right") - 1)]
        theta = (time - row[segments.START]) * row[segments.INVERSE_WIDTH]
        return segments.basis(np.array([theta]))[0] @ row[segments.HEADER :].reshape(8, -1)


@pytest.fixture(autouse=True)
def toy():
    register(Euler)
    yield
    del SOLVERS["ordinary", "euler"]
    Euler.sizes.clear()


def test_simulate_runs_it_with_its_own_option_and_tolerance():
    m, exact = package("scalar"), -1 / 6  # x' = -x(t - 1) at t = 3
    gaps = [m.simulate([3], method="euler", step=h).y[0, 0] - exact for h in (1 / 32, 1 / 64)]
    assert 1.9 < gaps[0] / gaps[1] < 2.1
    assert m.simulate([3], method="euler").steps == 300


def test_it_gets_histories_dense_output_continuation_and_errors():
    m, options = package("scalar"), {"method": "euler", "step": 1 / 64}
    first = m.simulate([0, 2], history=np.cos, dense=True, **options)
    assert_allclose(first(0.7), 1 - np.sin(-0.3) - np.sin(1), atol=1e-2)
    whole = m.simulate([3], history=np.cos, **options)
    assert_allclose(m.simulate([1], history=first, **options).y, whole.y, rtol=1e-12)
    assert first._curve().joined and not whole._curve().joined
    with pytest.raises(errors.BlowUpError):
        m.simulate([2], params={"square": 5}, **options)


def test_sweep_runs_it_in_its_own_chunks():
    m, options = package("scalar"), {"method": "euler", "step": 1 / 16}
    values = {"tau": [0.5, 1, 1.5, 2, 1], "square": [0, 0, 0, 0, 5]}
    with pytest.warns(errors.ModelgenWarning, match="1 of 5 runs"), ThreadPoolExecutor(2) as pool:
        runs = m.sweep(values, [0, 1, 2], threads=1, **options)
        assert Euler.sizes[0] == 2
        assert_array_equal(m.sweep(values, [0, 1, 2], executor=pool, **options).y, runs.y)
    assert "blows up" in runs.reasons[4]
    for tau, y in zip(values["tau"][:4], runs.y, strict=False):
        assert_array_equal(y, m.simulate([0, 1, 2], params={"tau": tau}, **options).y)


def test_a_checkpoint_belongs_to_its_solver(tmp_path):
    def run(folder, method):
        options = {"checkpoint": tmp_path / folder, "method": method, "rtol": 0.1}
        return package("scalar").sweep({"tau": [1, 2]}, [1], **options)

    for one, other in (("auto", "euler"), ("euler", "auto")):
        assert_array_equal(run(one, one).y, run(one, one).y)
        with pytest.raises(errors.InputError, match="other method"):
            run(one, other)
    assert run("auto", "explicit").ok.all()


def test_methods_and_their_options_are_checked():
    m = package("scalar")
    assert_array_equal(m.simulate([3], method="explicit").y, m.simulate([3]).y)
    for call in (m.simulate, lambda t, **options: m.sweep({"tau": [1]}, t, **options)):
        for options, message in [
            ({"method": "oiler"}, "no method 'oiler' for scalar.*Did you mean 'euler'"),
            ({"method": [4]}, "Choose from: auto, euler, explicit"),
            ({"step": 0.1}, "step= is an option of method='euler'"),
            ({"method": "euler", "x": [0]}, "x= is an option of diffusive models"),
        ]:
            with pytest.raises(errors.InputError, match=message):
                call([1], **options)
    with pytest.raises(errors.InputError, match="no method 'euler' for liu"):
        package("liu").simulate([1], method="euler")

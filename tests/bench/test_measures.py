"""Each measure in miniature. Nothing here depends on how fast the machine is."""

import json
import math
from functools import partial

import numpy as np
import psutil
import pytest
from typer.testing import CliRunner

from emostream.bench import measures
from emostream.bench.harness import processes, references
from emostream.bench.harness.result import Result
from emostream.bench.harness.workbench import HEADSET, BenchError, open_workbench
from emostream.bench.measures import auto, day, features, headsets, latency, report, startup, subscribers
from emostream.cli.main import build_app
from emostream.models.model import Model
from emostream.streaming.errors import OptionError
from emostream.streaming.settings import Extraction
from emostream.streaming.sources.simulation import Simulator


@pytest.fixture(scope="module")
def workbench():
    with open_workbench() as workbench:
        yield workbench


def run_measure(measure, count):
    """Return a measure's results, after checking that they are finite and that no server is left running."""
    before = set(psutil.Process().children())
    results = list(measure)
    assert len(results) == count
    assert all(math.isfinite(result.ours) and result.ours >= 0 for result in results)
    assert not [child for child in set(psutil.Process().children()) - before if "--port" in child.cmdline()]
    return results


def test_all_features_agree_with_antropy(workbench):
    (result,) = run_measure(features.all_features(workbench, seconds=5, rounds=1), 1)
    assert "agree within" in result.note


def test_a_baseline_that_computes_something_else_gives_no_figure(workbench, monkeypatch):
    monkeypatch.setattr(references, "_entropy", np.log)
    with pytest.raises(BenchError, match="differ"):
        list(features.de_alone(workbench, seconds=5, rounds=1))


def test_the_other_baselines_measure_the_same_bands():
    """Their filters differ from ours, so they agree only roughly."""
    reference = references.Reference(Extraction.of(HEADSET))
    raw = Simulator(HEADSET.channels, HEADSET.rate_hz).generate(128 * 20).T
    causal = np.array(list(reference.stateful_de(np.split(raw, 80, axis=1))))[-1].reshape(5, -1)
    window = reference.conditioned(raw)[:, -512:].copy()
    np.testing.assert_allclose(reference.zero_phase_features(window)[:70].reshape(5, -1)[2:], causal[2:], atol=0.2)
    powers = np.exp(2 * causal).mean(axis=1)
    np.testing.assert_allclose(reference.brainflow_powers(window), powers / powers.sum(), atol=0.1)


def test_auto_agrees_with_pyriemann(workbench):
    _, against_pyriemann = run_measure(auto.measure(workbench, HEADSET, seconds=5, rounds=1), 2)
    assert "agree within" in against_pyriemann.note


def test_latency(workbench):
    median, p99 = run_measure(latency.against_relay(workbench, windows=8), 2)
    assert 0 < median.ours <= p99.ours and 0 < median.baseline <= p99.baseline


def test_mne_lsl_gives_the_same_predictions(workbench):
    run_measure(latency.against_mne_lsl(workbench, windows=2), 2)


def test_report(workbench):
    cpu, memory, *_ = run_measure(report.measure(workbench, minutes=0.5, rounds=1), 4)
    assert cpu.baseline > 0 and 50 < memory.ours < 5000


def test_subscribers(workbench):
    _, lost = run_measure(subscribers.measure(workbench, count=20, windows=2, filling=16), 2)
    assert lost.ours == 0 and lost.what.endswith("of 36")


def test_headsets(workbench, monkeypatch):
    monkeypatch.setattr(headsets, "_LATEST_S", 600)
    *_, lost, _ = run_measure(headsets.measure(workbench, count=10, windows=2, over_lsl=2), 4)
    assert lost.ours == 0 and lost.what.endswith("of 20")


def test_a_missing_or_late_prediction_is_noticed():
    arrivals = {7: 10.0, 8: 10.25, 10: 10.75, 11: 12.5, 12: 12.5}
    assert headsets._lateness_s(arrivals) == {7: 0, 8: 0, 10: 0, 11: 1.5, 12: 1.25}
    assert headsets._count_lost(arrivals, windows=4) == 2


def test_startup(workbench):
    assert all(result.ratio > 0 for result in run_measure(startup.measure(workbench, rounds=1), 2))


def test_a_short_day_does_not_drift(workbench):
    assert run_measure(day.measure(workbench, hours=0.1), 4)[-1].met


def test_drift_would_be_noticed(workbench):
    model = Model(workbench.model())
    assert day.drift(model, {"t": 200.0, "probabilities": dict.fromkeys(model.classes, 1 / 3)}) > 0.1


def test_a_server_that_fails_says_why(workbench):
    with (
        pytest.raises(BenchError, match=r"absent\.edf"),
        processes.run_emostream_serve(workbench, "--source", "absent.edf"),
    ):
        pass


def test_the_command_prints_json(monkeypatch):
    monkeypatch.setattr(features, "de_alone", partial(features.de_alone, seconds=5, rounds=1))
    outcome = CliRunner().invoke(build_app(["bench"]), ["bench", "de", "--json"], catch_exceptions=False)
    rows = [json.loads(line) for line in outcome.stdout.splitlines()]
    assert [row["measure"] for row in rows] == ["de", "de"]
    assert all(row["ratio"] == row["ours"] / row["baseline"] and row["met"] == (row["ratio"] <= 0.2) for row in rows)


def test_a_measure_that_fails_does_not_stop_the_next(monkeypatch):
    def fail(_):
        raise BenchError("no broker.")

    monkeypatch.setattr(features, "de_alone", fail)
    monkeypatch.setattr(day, "measure", lambda _: [Result("Threads", "", 3)])
    results = measures.run_measures(["de", "day"])
    assert next(results)[0] == "day"
    with pytest.raises(BenchError, match="de: no broker"):
        next(results)


def test_results_say_which_way_the_ratio_goes():
    assert "100 times less (target 80 times less: met)" in str(Result("CPU", "ms", 1, 100, "a peer", 1 / 80))
    assert "3 times as much (target 2 times as much: MISSED)" in str(Result("Delay", "ms", 3, 1, "a peer", 2))
    assert str(Result("Lost", "", 2, limit=0)) == "Lost: 2 (target 0: MISSED)"


def test_choosing_measures(monkeypatch):
    assert measures.choose_measures([]) == ["features", "de"]
    assert measures.choose_measures(["Day,de", "day"]) == ["day", "de"]
    with pytest.raises(OptionError, match="no measure 'fast'"):
        measures.choose_measures(["fast"])
    monkeypatch.setattr(measures, "find_spec", lambda package: None if package in ("mne_lsl", "antropy") else package)
    assert measures.choose_measures([]) == ["de"]
    assert "mne-lsl" not in measures.choose_measures(["all"])
    with pytest.raises(OptionError, match="pip install mne-lsl"):
        measures.choose_measures(["mne-lsl"])

"""The kernels that Numba compiles: their results, and when they are made, kept and used."""

import os
import subprocess
import sys
import threading
from array import array

import numpy as np
import pytest

from speechflag.common.errors import InputError
from speechflag.running.analysis import analyse, net_inputs
from speechflag.running.compiled import library, live
from speechflag.running.compiled.library import CHOICE, SAMPLES_WORTH_COMPILING, Supplier
from speechflag.training.presets import PRESETS
from speechflag_fw.kernels.numpy_net import Net
from speechflag_fw.kernels.numpy_pipeline import NumpyPipeline
from tests.viper.cases import hard_rows, random_model

pytest.importorskip("numba")


@pytest.fixture(scope="module")
def code():
    """The machine code, from the cache where it is there."""
    try:
        return library._read_cache() or library._run_compiler()
    except OSError:
        return library._run_compiler()


@pytest.fixture
def compiles(code, monkeypatch, tmp_path):
    """An empty cache, and a compiler that answers at once. Gives the list of its runs."""
    runs = []
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))
    monkeypatch.delenv(CHOICE, raising=False)
    monkeypatch.setattr(library, "_run_compiler", lambda: runs.append(1) or code)
    for name, value in vars(Supplier()).items():
        monkeypatch.setattr(library.supplier, name, value)
    return runs


def scores(pipeline, hops, reset_at=None):
    for index, hop in enumerate(hops):
        if index == reset_at:
            pipeline.reset()
        yield pipeline.step_rows(array("i", [7, *hop.flat]), 1, hop.shape[1]), pipeline.bad_mask


@pytest.mark.parametrize("signal", ["railed", "alternating", "random"])
@pytest.mark.parametrize("preset, channels, rate", [("pooled", 5, 250), ("default", 16, 125)])
def test_a_recording_gives_numpys_features_and_inputs(
    compiles, monkeypatch, signal, preset, channels, rate
):
    settings, _ = random_model(preset, channels, rate)
    counts = hard_rows(signal, 8 * rate + 3, channels)
    present = np.ones(len(counts), bool)
    present[[40, 41, *range(300, 400), *range(403, 500)]] = False

    def results(choice):
        monkeypatch.setenv(CHOICE, choice)
        return [
            [values.tolist() for values in (*arrays, net_inputs(settings, stretch))]
            for stretch in analyse(settings, counts, present)
            for arrays in [(stretch.sample, stretch.features_q8, stretch.live, stretch.bad_mask)]
        ]

    assert results("numpy") == results("compiled")
    assert len(compiles) == 1


@pytest.mark.parametrize("preset", ["everything", "pooled", *PRESETS])
def test_live_signal_gives_numpys_scores(code, preset):
    settings, layers = random_model(preset, (8, 0, 3, 4, 2), 200)
    hops = hard_rows("random", 60 * settings.hop, 10).reshape(60, -1, 10)
    compiled = live.CompiledPipeline(library.Library(code), settings, layers)
    expected = list(scores(NumpyPipeline(settings, Net(layers)), hops, reset_at=35))
    assert list(scores(compiled, hops, reset_at=35)) == expected
    assert len(set(expected)) > 5


def test_rows_too_short_never_reach_a_kernel(code):
    pipeline = live.CompiledPipeline(library.Library(code), *random_model("lite", (0, 7)))
    for words, width in ((40, 7), (39, 8)):
        with pytest.raises((IndexError, ValueError)):
            pipeline.step_rows(array("i", [0] * words), 0, width)


def test_a_live_run_does_not_wait_for_the_compiler_and_switches_unnoticed(
    compiles, code, monkeypatch
):
    finish = threading.Event()
    monkeypatch.setattr(library, "_run_compiler", lambda: finish.wait(30) and code)
    monkeypatch.setattr(live, "SAMPLES_WORTH_LOADING", 100)
    settings, layers = random_model()
    hops = hard_rows("random", 300, 3).reshape(60, 5, 3)
    pipeline = live.quickest_pipeline(settings, layers)
    found = list(scores(pipeline, hops[:30], reset_at=10))
    assert isinstance(pipeline._pipeline, NumpyPipeline)
    finish.set()
    library.supplier._compiling.join()
    found += scores(pipeline, hops[30:])
    assert isinstance(pipeline._pipeline, live.CompiledPipeline)
    assert found == list(scores(NumpyPipeline(settings, Net(layers)), hops, reset_at=10))


def test_only_work_that_repays_it_compiles_and_the_next_process_finds_the_code(compiles):
    supplier = Supplier()
    assert supplier.for_job(SAMPLES_WORTH_COMPILING - 1) is None
    assert supplier.for_job(1)
    assert Supplier().for_job(library.SAMPLES_WORTH_LOADING - 1) is None
    assert Supplier().for_job(library.SAMPLES_WORTH_LOADING)
    assert len(compiles) == 1


def test_a_damaged_cache_is_made_again(compiles):
    Supplier().for_job(SAMPLES_WORTH_COMPILING)
    (file,) = library.cache_folder().iterdir()
    good = file.read_bytes()
    for damaged in (b"", good[:-1], good[:-99] + bytes([good[-99] ^ 1]) + good[-98:]):
        file.write_bytes(damaged)
        assert Supplier().for_job(SAMPLES_WORTH_COMPILING)
        assert file.read_bytes() == good
    assert len(compiles) == 4


def test_changed_source_is_not_served_old_code(compiles, monkeypatch):
    Supplier().for_job(SAMPLES_WORTH_COMPILING)
    sources = library.kernel_sources()
    monkeypatch.setattr(library, "kernel_sources", lambda: sources[:-1])
    assert Supplier().at_hand() is None


def test_a_cache_that_cannot_be_written_costs_only_time(compiles, monkeypatch, tmp_path, caplog):
    (tmp_path / "file").touch()  # unlike a folder's rights, this stops root too
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path / "file"))
    assert Supplier().for_job(SAMPLES_WORTH_COMPILING)
    assert not caplog.records


def test_a_broken_numba_is_named_once_and_numpy_does_the_work(monkeypatch, tmp_path, caplog):
    (tmp_path / "numba.py").write_text("raise ImportError('Numba needs an older NumPy')")
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))
    monkeypatch.delenv(CHOICE, raising=False)
    supplier = Supplier()
    assert [supplier.for_job(SAMPLES_WORTH_COMPILING) for _ in range(2)] == [None, None]
    assert caplog.text.count("Numba needs an older NumPy") == 1


def test_a_short_job_imports_no_compiler(untrained_model):
    script = (
        "import sys, speechflag; from speechflag.simulation.wearer import simulate_wearer;"
        "assert speechflag.detect(sys.argv[1], simulate_wearer(10), frames=True);"
        "assert not {'numba', 'llvmlite'} & set(sys.modules)"
    )
    environment = {name: value for name, value in os.environ.items() if name != CHOICE}
    subprocess.run([sys.executable, "-c", script, untrained_model()], env=environment, check=True)


def test_an_unknown_choice_or_a_missing_numba_is_explained(monkeypatch):
    monkeypatch.setenv(CHOICE, "fast")
    with pytest.raises(InputError, match="numpy or compiled"):
        Supplier().for_job(1)
    monkeypatch.setenv(CHOICE, "compiled")
    monkeypatch.setattr(library, "_has_numba", lambda: False)
    with pytest.raises(InputError, match=r"\.\[fast\]"):
        Supplier().for_job(1)

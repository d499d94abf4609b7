import os
import pickle
import signal

import numpy as np
import pytest
from sklearn.model_selection import cross_val_score

from geopatch import InputError, Kriging
from geopatch.engines.options import EngineOptions
from geopatch.model.conditioning import condition_field
from geopatch.model.survey import Survey
from geopatch.options import ModelOptions
from geopatch.running import Runner
from geopatch.solver import memory

dask, distributed = map(pytest.importorskip, ("dask", "distributed"))

KERNEL = "exponential(sill=1, range=0.2) + nugget(0.01)"
RANDOM = np.random.default_rng(0)
POINTS, SITES = RANDOM.random((12_000, 2)), RANDOM.random((20_000, 2))
VALUES = np.sin(9 * POINTS).sum(axis=1) + RANDOM.normal(0, 0.1, len(POINTS))


@pytest.fixture(scope="module")
def client():
    settings = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "scheduler_port": 0}
    with (
        # Or a worker that is down again 15 s after it was first killed is never restarted.
        dask.config.set({"distributed.deploy.lost-worker-timeout": "1 hour"}),
        distributed.LocalCluster(n_workers=2, threads_per_worker=1, **settings) as cluster,
        distributed.Client(cluster, set_as_default=False) as connected,
    ):
        yield connected


@pytest.fixture(scope="module")
def threaded():
    return Kriging(kernel=KERNEL).fit(POINTS, VALUES).predict(SITES, return_std=True)


@pytest.mark.parametrize("kept_bytes", [memory.KEPT_FACTOR_BYTES, 0])
def test_two_workers_give_the_threaded_map(client, threaded, monkeypatch, kept_bytes):
    monkeypatch.setattr(memory, "KEPT_FACTOR_BYTES", kept_bytes)
    model = Kriging(kernel=KERNEL, client=client).fit(POINTS, VALUES)
    np.testing.assert_allclose(model.predict(SITES, return_std=True), threaded, atol=1e-10)
    assert all(client.has_what().values()), "each worker should hold some subtrees"


@pytest.mark.parametrize("jobs", [1, 2])
def test_cross_validation_takes_a_client(client, jobs):
    options, few = {"kernel": KERNEL, "patch_size": 50}, (POINTS[:300], VALUES[:300])
    found = cross_val_score(Kriging(client=client, **options), *few, cv=2, n_jobs=jobs)
    np.testing.assert_allclose(found, cross_val_score(Kriging(**options), *few, cv=2))


def test_blas_has_one_thread_on_the_workers_and_gets_its_own_back(client):
    def watch():
        from threadpoolctl import threadpool_info, threadpool_limits

        from geopatch.solver import cluster

        def ascend(subtree, real=cluster.ascend):
            cluster.ascend = real
            cluster.seen = {each["num_threads"] for each in threadpool_info()}
            return real(subtree)

        cluster.ascend, cluster.seen = ascend, set()
        threadpool_limits(2)

    def read():
        from threadpoolctl import threadpool_info

        from geopatch.solver import cluster

        return cluster.seen, {each["num_threads"] for each in threadpool_info()}

    client.run(watch)
    Kriging(kernel=KERNEL, client=client).fit(POINTS[:3000], VALUES[:3000])
    during, after = (set().union(*column) for column in zip(*client.run(read).values()))
    assert (during, after) == ({1}, {2})


@pytest.mark.parametrize(("version", "words"), [("0.0.1", "geopatch 0.0.1"), (None, "no geopatch")])
def test_a_worker_without_this_version_is_refused(client, version, words):
    def swap(restore=False):
        import sys
        import types

        if restore:
            sys.modules["geopatch"] = sys.modules.pop("the real geopatch")
        else:
            sys.modules["the real geopatch"] = __import__("geopatch")
            sys.modules["geopatch"] = version and types.SimpleNamespace(__version__=version)

    worker = min(client.nthreads())
    client.run(swap, workers=[worker])
    try:
        with pytest.raises(InputError, match=f"worker at {worker} has {words}"):
            Kriging(kernel=KERNEL, client=client).fit(POINTS[:99], VALUES[:99])
    finally:
        client.run(swap, True, workers=[worker])


def test_a_pickle_takes_the_patches_off_the_cluster(client):
    model = Kriging(kernel=KERNEL, client=client).fit(POINTS[:1000], VALUES[:1000])
    loaded = pickle.loads(pickle.dumps(model))
    assert loaded.client is None and model.client is client
    np.testing.assert_allclose(loaded.predict(SITES[:99]), model.predict(SITES[:99]), atol=1e-10)


@pytest.mark.parametrize("moment", ["conditioning", "prediction"])
def test_a_killed_worker_changes_nothing(client, threaded, moment):
    client.wait_for_workers(2, timeout=60)
    killed = []

    def kill_a_busy_worker():
        busy = [worker for worker, keys in client.has_what().items() if len(keys) > 2]
        if busy and not killed:
            killed.append(client.run(os.getpid, workers=busy[:1])[busy[0]])
            os.kill(killed[0], getattr(signal, "SIGKILL", signal.SIGTERM))

    def progress(stage, done):
        if moment == "conditioning":
            kill_a_busy_worker()

    runner = Runner(progress=progress, client=client)
    field = condition_field(
        Survey(POINTS, VALUES), ModelOptions(kernel=KERNEL), EngineOptions(), runner
    )
    assert bool(killed) == (moment == "conditioning")
    kill_a_busy_worker()
    found = field.predict(SITES)
    assert killed
    np.testing.assert_allclose([found.mean, found.sd], threaded, atol=1e-10)


def test_an_engine_without_subtrees_refuses_a_cluster(client):
    with pytest.raises(InputError, match="--scheduler"):
        Kriging(kernel=KERNEL, engine="nngp", client=client).fit(POINTS, VALUES)

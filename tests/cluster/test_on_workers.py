"""A survey in parts on two worker processes, against the same job on threads."""

import os
import signal
import time

import geopandas
import numpy as np
import pandas as pd
import psutil
import pytest
import rasterio
import shapely

import geopatch
from geopatch import Cancelled, DataWarning, InputError
from geopatch.cluster import mosaic, pieces, pilot, survey, top

dask, distributed = map(pytest.importorskip, ("dask", "distributed"))

CRS = "EPSG:32633"
KNOWN = {"crs": CRS, "kernel": "exponential(sill=1, range=300) + nugget(0.01)"}
GRID = {"resolution": 10, **KNOWN}


def ground(x, y):
    return np.sin(x / 90) + np.cos(y / 70) + 0.3 * np.sin((x + y) / 25)


def made_up(count=6000):
    """Points round a lake, which the cuts run through."""
    random = np.random.default_rng(0)
    x, y = random.uniform(0, 1000, (2, count))
    table = pd.DataFrame({"x": x, "y": y, "v": ground(x, y) + random.normal(0, 0.1, count)})
    return table[np.hypot(x - 480, y - 530) > 170].reset_index(drop=True)


TABLE = made_up()


def in_parts(folder, table=TABLE, count=3):
    folder.mkdir(exist_ok=True)
    for rank, rows in enumerate(np.array_split(np.arange(len(table)), count)):
        table.iloc[rows].to_parquet(folder / f"part-{rank}.parquet")
    return folder


@pytest.fixture(scope="module")
def client():
    local = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "scheduler_port": 0}
    with (
        # Or a worker that is down again 15 s after it was first killed is never restarted.
        dask.config.set({"distributed.deploy.lost-worker-timeout": "1 hour"}),
        distributed.LocalCluster(n_workers=2, threads_per_worker=1, **local) as cluster,
        distributed.Client(cluster, set_as_default=False) as connected,
    ):
        yield connected


@pytest.fixture(autouse=True)
def small_sectors(monkeypatch):
    monkeypatch.setattr(top, "POINTS", 1500)
    monkeypatch.setattr(survey, "SAMPLE", 2000)
    monkeypatch.setattr(pilot, "CLUSTER_POINTS", 50)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return in_parts(tmp_path_factory.mktemp("parts"))


def assert_alike(found, expected):
    np.testing.assert_array_equal(np.isnan(found["mean"]), np.isnan(expected["mean"]))
    gaps = (found["mean"] - expected["mean"]) / np.sqrt(expected["variance"])
    assert np.sqrt(np.nanmean(gaps**2)) < 0.05
    assert np.nanmax(np.abs(gaps)) < 1
    assert np.nanmean(np.abs(np.log(found["variance"] / expected["variance"]))) < 0.02


def test_the_map_and_its_files_are_as_on_threads(client, folder, tmp_path, monkeypatch):
    monkeypatch.setattr(mosaic, "PLANES_A_TASK", 3)
    read_here = []
    monkeypatch.setattr("geopatch.jobs.source.read_parts", read_here.append)
    options = {**KNOWN, "resolution": 3.5, "exceed": 1}
    files = {"contours": tmp_path / "lines.gpkg", "plot": tmp_path / "map.png"}
    found = geopatch.krige(
        folder, "v", client=client, output=tmp_path / "m.tif", **options, **files
    )
    expected = geopatch.krige(TABLE, "v", **options)
    with rasterio.open(tmp_path / "m.tif") as raster:
        bands = dict(zip(raster.descriptions, raster.read()))
    assert_alike(bands, expected)
    assert np.abs(bands["exceed_1"] - expected["exceed_1"]).mean() < 0.005
    assert found.bounds == expected.bounds and not read_here
    record, threaded = found.record, expected.record
    assert record["model"]["engine_details"]["sectors"] == 4
    assert record["model"]["engine_details"]["points_fitted"] < 3000
    assert record["points_used"] == len(TABLE) and record.keys() >= threaded.keys()
    borders = found.seams[found.seams.left // 10**6 != found.seams.right // 10**6]
    assert record["msm_sectors"] == pytest.approx(borders.msm.mean())
    same = expected.seams[expected.seams.within(borders.buffer(0.01).union_all())]
    assert same.length.sum() == pytest.approx(borders.length.sum())
    inner = found.seams.drop(borders.index), expected.seams.drop(same.index)
    for pair, slack in (((borders, same), 0.5), (inner, 0.1)):  # a border shares no stitches
        here, there = (np.average(each.msm, weights=each.length) for each in pair)
        assert here == pytest.approx(there, rel=slack)
    assert record["cross_validation"] == pytest.approx(threaded["cross_validation"], rel=0.1)
    patches = geopandas.read_file(tmp_path / "m.seams.gpkg", layer="patches")
    assert patches.points.sum() == len(TABLE) and patches.patch.is_unique
    areas = (np.sort(each.area) for each in (patches, expected.patches))
    np.testing.assert_allclose(*areas, rtol=1e-6)
    assert patches.area.sum() == pytest.approx(shapely.box(*found.bounds).area)
    assert {*found.seams.left, *found.seams.right} <= set(patches.patch)
    lengths = geopandas.read_file(files["contours"]).length, expected.contours.length
    assert lengths[0].sum() == pytest.approx(lengths[1].sum(), rel=0.05)
    with pytest.raises(InputError, match="on the cluster's workers"):
        found.to_report(tmp_path / "map.html")


def test_masks_covariates_and_another_crs(client, tmp_path):
    heights = np.add.outer(np.sin(np.arange(60) / 3), np.cos(np.arange(60) / 4))
    profile = {"width": 60, "height": 60, "count": 1, "dtype": "float64", "crs": CRS}
    corner = rasterio.Affine(20, 0, -100, 0, -20, 1100)
    with rasterio.open(tmp_path / "h.tif", "w", transform=corner, **profile) as raster:
        raster.write(heights, 1)
    table = TABLE.assign(v=TABLE.v + 2 * np.cos((TABLE.x + 90) / 80))[:3500]
    options = {"covariate": f"h={tmp_path / 'h.tif'}", "mask": "hull", "max_distance": 120}
    options |= {"out_crs": "EPSG:3857", **GRID}
    found = geopatch.krige(in_parts(tmp_path / "parts", table), "v", client=client, **options)
    assert_alike(found, geopatch.krige(table, "v", engine="exact", **options))
    assert np.isnan(found.mean[45:50, 46:51]).all()


def test_the_globe_is_joined_across_the_date_line_and_the_poles(client, tmp_path):
    random = np.random.default_rng(1)
    lon, up = random.uniform((-180, -1), (180, 1), (5000, 2)).T
    values = np.sin(np.radians(3 * lon)) * (1 - up**2) + up + random.normal(0, 0.1, len(up))
    table = pd.DataFrame({"lon": lon, "lat": np.degrees(np.arcsin(up)), "v": values})
    options = {"kernel": "exponential(sill=1, range=5e6) + nugget(0.01)", "resolution": 3}
    found = geopatch.krige(in_parts(tmp_path, table), "v", client=client, **options)
    assert_alike(found, geopatch.krige(table, "v", **options))
    assert shapely.area(found.patches.geometry.array).sum() == pytest.approx(360 * 180, rel=1e-3)


def test_an_adapted_model_in_degrees_has_the_patches_of_one_machine(client, tmp_path):
    values = np.sin(np.hypot(TABLE.x, TABLE.y) / 15) + TABLE.v - ground(TABLE.x, TABLE.y)
    table = pd.DataFrame({"lon": 179.5 + TABLE.x / 1000, "lat": 50 + TABLE.y / 1000, "v": values})
    model = geopatch.fit(table, "v", kernel="matern(nu=1.5) + nugget")
    assert model.adaptation is not None
    for options in ({"model": model, "calibrate": False}, {"kernel": model.kernel}):
        expected = geopatch.krige(table, "v", resolution=0.01, **options)
        found = geopatch.krige(
            in_parts(tmp_path, table), "v", client=client, resolution=0.01, **options
        )
        assert_alike(found, expected)
        assert sorted(found.patches.points) == sorted(expected.patches.points)
        areas = (np.sort(shapely.area(each.patches.geometry.array)) for each in (found, expected))
        np.testing.assert_allclose(*areas, rtol=1e-6)


def test_predict_and_fit(client, folder):
    sites = pd.DataFrame(np.random.default_rng(2).uniform(-50, 1050, (500, 2)), columns=["x", "y"])
    assert_alike(
        geopatch.predict(folder, "v", sites, client=client, **KNOWN),
        geopatch.predict(TABLE, "v", sites, **KNOWN),
    )
    options = {"crs": CRS, "kernel": "gaussian + nugget", "adapt": False}
    model = geopatch.fit(folder, "v", client=client, **options)
    assert model.kernel.terms[-1].sill == pytest.approx(0.01, rel=0.15)


def test_faults_are_counted_once_and_lead_to_their_parts(client, tmp_path):
    table = pd.concat([TABLE, TABLE[:40]], ignore_index=True).assign(keep=1)
    table[["x", "y"]] += 500_000
    table.loc[[3, len(table) - 1], "v"], table.loc[9, "v"] = np.nan, 30
    table.loc[20, ["x", "y"]] = 0
    in_parts(tmp_path, table)
    table[:50].assign(keep=0).to_parquet(tmp_path / "part-9.parquet")
    options = {"where": "keep=1", "outliers": "auto", **GRID}
    with pytest.warns(DataWarning):
        found = geopatch.krige(tmp_path, "v", client=client, **options).record
        expected = geopatch.krige(tmp_path, "v", **options).record
    for key in ("points_used", "points_dropped", "spikes", "grid"):
        assert found[key] == expected[key]
    said = " ".join(found["warnings"])
    assert "(rows 4 of part-0.parquet, " in said and "row 21 of part-0.parquet, at (0, 0)" in said
    assert said.count("repeat the place") == 1 and "37 of " in said
    assert (found["outliers"][0]["part"], found["outliers"][0]["row"]) == ("part-0.parquet", 10)


def test_limits_errors_tracks_and_blocks(client, tmp_path):
    table = TABLE[:1800].assign(e=0.05, line=[f"L{y // 100}" for y in TABLE.y[:1800]])
    table["v"] = ["ND" if value < -1.5 else f"{value + 3:.3f}" for value in table.v]
    options = {"error_field": "e", "tracks": "line", "transform": "log", "block": True, **KNOWN}
    with pytest.warns(DataWarning, match="Non-detects without a limit"):
        found = geopatch.krige(
            in_parts(tmp_path, table), "v", client=client, resolution=50, **options
        )
        expected = geopatch.krige(table, "v", resolution=50, **options)
    assert_alike(found, expected)
    assert found.record["points_censored"] == (table.v == "ND").sum()


def test_one_sector_gives_the_threaded_map(client, tmp_path):
    found = geopatch.krige(in_parts(tmp_path, TABLE[:600]), "v", client=client, **GRID)
    np.testing.assert_allclose(found.mean, geopatch.krige(TABLE[:600], "v", **GRID).mean, atol=1e-6)


def test_a_job_that_needs_all_the_points_says_so(client, folder):
    with pytest.warns(DataWarning, match="read in this process, as validate needs"):
        found = geopatch.validate(folder, "v", client=client, **KNOWN)
    expected = geopatch.validate(TABLE, "v", **KNOWN)
    assert found.scores["patchwork"]["rmse"] == pytest.approx(expected.scores["patchwork"]["rmse"])


@pytest.mark.parametrize("fault", ["damaged", "unseen", "disagrees"])
def test_a_bad_part_is_named_and_nothing_is_written(client, tmp_path, fault):
    bad = in_parts(tmp_path / "parts") / "part-1.parquet"
    if fault == "damaged":
        bad.write_bytes(bad.read_bytes()[:5000])
    elif fault == "disagrees":
        TABLE.assign(w=1).to_parquet(bad)

    def hide(piece_of=pieces.pieces_of):
        """The client sees the part when it lists them, and the workers do not."""
        return lambda rank, path: (piece_of(rank, path), path == bad and bad.unlink())[0]

    words = {
        "damaged": "cannot be read",
        "unseen": "cannot see the part",
        "disagrees": "also has w",
    }
    with pytest.MonkeyPatch.context() as patch, pytest.raises(InputError) as refusal:
        if fault == "unseen":
            patch.setattr(survey, "pieces_of", hide())
        geopatch.krige(bad.parent, "v", client=client, output=tmp_path / "map.tif", **GRID)
    assert "part-1.parquet" in str(refusal.value) and words[fault] in str(refusal.value)
    assert list(tmp_path.iterdir()) == [bad.parent]


def test_cancelling_leaves_no_file_and_no_task(client, folder, tmp_path):
    stages = []

    def progress(stage, done):
        stages.append(stage)
        if stage == "Mapping" and done > 0:
            raise Cancelled

    with pytest.raises(Cancelled):
        geopatch.krige(
            folder, "v", client=client, progress=progress, output=tmp_path / "map.tif", **GRID
        )
    assert list(dict.fromkeys(stages)) == ["Reading", "Fitting", "Cutting", "Shuffling", "Mapping"]
    assert not list(tmp_path.iterdir())
    deadline = time.monotonic() + 30
    while any("map_sector" in str(key) for key in list(client.cluster.scheduler.tasks)):
        assert time.monotonic() < deadline
        time.sleep(0.05)


@pytest.mark.parametrize(
    ("module", "name"),
    [
        ("geopatch.cluster.reading", "read_part"),
        ("distributed.shuffle._core", "ShuffleRun.add_partition"),
        ("geopatch.cluster.solving", "condition_field"),
    ],
    ids=["reading", "shuffling", "solving"],
)
def test_a_killed_worker_changes_nothing(client, folder, tmp_path, module, name):
    def arm(token):
        import importlib

        *path, last = name.split(".")
        owner = importlib.import_module(module)
        owner = getattr(owner, path[0]) if path else owner
        real = getattr(owner, last)

        def die_once(*arguments, **keywords):
            try:
                os.unlink(token)  # noqa: PTH108
            except FileNotFoundError:
                return real(*arguments, **keywords)
            return os.kill(os.getpid(), signal.SIGKILL)

        setattr(owner, last, die_once)

    client.wait_for_workers(2, timeout=120)
    expected = geopatch.krige(folder, "v", client=client, **GRID)
    expected = expected.mean, expected.variance
    (token := tmp_path / "token").touch()
    client.run(arm, str(token))
    found = geopatch.krige(folder, "v", client=client, **GRID)
    np.testing.assert_array_equal((found.mean, found.variance), expected)
    assert not token.exists()


def test_a_local_cluster_splits_one_file_and_listens_on_loopback_only(tmp_path, monkeypatch):
    monkeypatch.setattr(pieces, "LARGE_BYTES", 100_000)
    TABLE.to_csv(tmp_path / "all.csv", index=False)
    before = set(psutil.Process().children())
    found = geopatch.krige(
        tmp_path / "all.csv", "v", local_cluster=True, threads=1, worker_memory="2GiB", **GRID
    )
    assert_alike(found, geopatch.krige(TABLE, "v", **GRID))
    assert found.record["model"]["engine_details"]["sectors"] == 4
    workers = [each for each in set(psutil.Process().children()) - before if each.net_connections()]
    ports = [port for each in (psutil.Process(), *workers) for port in each.net_connections()]
    assert workers and {each.laddr.ip for each in ports} == {"127.0.0.1"}
    found._call.close()
    assert not any(each.is_running() for each in workers)


@pytest.mark.parametrize(
    "options",
    [
        {"worker_memory": "4GiB"},
        {"local_cluster": True, "worker_memory": "4"},
        {"local_cluster": True, "worker_memory": "plenty"},
        {"local_cluster": True, "scheduler": "tcp://127.0.0.1:1"},
    ],
)
def test_options_that_make_no_cluster_are_refused(options):
    with pytest.raises(InputError, match=r"--worker-memory|--local-cluster"):
        geopatch.krige(TABLE, "v", **options)

import logging
import os
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
from distributed import LocalCluster

import locant
from locant import LocantError
from locant.simulation import map_jobs, monte_carlo, open_executor, simulate
from locant.studies.time_of_flight.timing import timing_study


@pytest.fixture(scope="module")
def cluster():
    options = {
        "host": "127.0.0.1",
        "dashboard_address": None,
        "silence_logs": logging.CRITICAL,  # one test kills a worker, and Dask logs the lost link
        "scheduler_kwargs": {"dashboard_address": "127.0.0.1:0"},
    }
    with LocalCluster(n_workers=2, threads_per_worker=1, **options) as running:
        yield running.scheduler_address


def test_a_study_is_the_same_on_any_executor(cluster):
    alone = timing_study(5, seed=3).comparisons
    assert timing_study(5, seed=4).comparisons != alone
    for opened in (ThreadPoolExecutor(3), open_executor(2), open_executor(cluster=cluster)):
        with opened as executor:
            assert timing_study(5, 3, executor).comparisons == alone


def test_a_lost_worker_loses_no_run(cluster, tmp_path):
    marker = tmp_path / "died"

    def run(seed):
        if seed.spawn_key == (25,) and not marker.exists():
            marker.touch()
            os._exit(1)
        return np.random.default_rng(seed).random()

    with open_executor(cluster=cluster) as executor:
        results = monte_carlo(run, 40, 0, executor)
    assert marker.exists()
    assert results == monte_carlo(run, 40, 0, None)


def test_a_dead_local_worker_is_an_error_that_says_so():
    with pytest.raises(LocantError, match="worker process died"), open_executor(2) as executor:
        map_jobs(os._exit, [1], executor)


def test_a_batch_tracks_each_log_by_itself_and_outlives_a_bad_one(cli, cluster):
    for seed in (0, 1):
        run = simulate("two-turns", seed)
        locant.write_log(run.log, f"day{seed}/log.csv")
    locant.write_site(run.site, "site.csv")
    Path("bad.csv").write_text("time,anchor\n1,A1\n")
    given = "day0/log.csv", "bad.csv", "day1/log.csv", "--site", "site.csv", "--filter", "ekf"
    for folder, where in (("here", ("--workers", 1)), ("there", ("--cluster", cluster))):
        outcome = cli("batch", *given, "-o", folder, *where)
        assert (outcome.code, "1 of 3 logs" in outcome.err) == (2, True)
        for day in ("day0", "day1"):
            single = cli("track", f"{day}/log.csv", *given[3:]).out
            assert Path(folder, day, "log-track.csv").read_text() == single


def test_a_batch_keeps_logs_of_one_stem_apart_and_checks_its_folder_first(cli):
    run = simulate("two-turns")
    locant.write_site(run.site, "site.csv")
    for name in ("a.csv", "a.parquet", "b.csv"):
        locant.write_log(run.log, name)
    given = "a.csv", "a.parquet", "b.csv", Path("b.csv").absolute(), "--site", "site.csv"
    given += "--filter", "ekf", "--workers", 1
    assert cli("batch", *given, "-o", "out").code == 0
    written = sorted(path.name for path in Path("out").iterdir())
    assert written == ["a.csv-track.csv", "a.parquet-track.csv", "b-track.csv"]
    Path("file").touch()
    refused = cli("batch", *given, "-o", "file")
    assert (refused.code, refused.out, "cannot be made a folder" in refused.err) == (2, "", True)

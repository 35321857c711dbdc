"""Real ranks, under the MPICH wheel, Open MPI and MPICH."""

import textwrap

import pytest

import mpi_forecast as mf
from support.mpi import Stack, own_messages, stack
from support.studies import PER_EVENT, SMALL, assert_same_contents, set_flags


def script(tmp_path, text):
    path = tmp_path / "script.py"
    path.write_text(
        "import os, sys, time\nimport mpi_forecast as mf\nfrom support.studies import *\n" + textwrap.dedent(text)
    )
    return path


@pytest.mark.parametrize(
    ("name", "ranks", "writer"),
    [("wheel", 3, "auto"), ("openmpi", 2, "serial"), ("openmpi", 3, "auto"), ("mpich", 2, "auto")],
)
def test_any_ranks_and_either_writer_give_the_file_of_one_process(name, ranks, writer, small_run, tmp_path):
    log = stack(name).forecast(
        ranks, "run", "quickstart", "-o", tmp_path / "out.h5", *set_flags(SMALL | {"output.writer": writer})
    )
    used = "parallel" if name != "wheel" and writer == "auto" else "serial"
    assert log.count(f"ranks: {ranks} on 1 host(s); writer: {used} HDF5") == 1
    assert_same_contents(tmp_path / "out.h5", small_run)
    result = mf.open_result(tmp_path / "out.h5")
    assert result.stack().as_dict() == mf.open_result(small_run).stack().as_dict()
    assert [each["batches"] > 0 for each in result.provenance["ranks"]] == [True] * ranks
    assert [path.name for path in tmp_path.iterdir()] == ["out.h5"]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "settings"),
    [
        ("openmpi", PER_EVENT | {"population.z_max": 0.04, "output.keep": "sign-known"}),
        ("mpich", SMALL | {"waveforms.count": 2, "output.keep": "none"}),
    ],
)
def test_more_ranks_than_batches(name, settings, tmp_path):
    stack(name).forecast(4, "run", "paper", "-o", tmp_path / "four.h5", *set_flags(settings))
    mf.run_forecast("paper", tmp_path / "one.h5", settings)
    assert_same_contents(tmp_path / "four.h5", tmp_path / "one.h5")
    assert 0 in [each["batches"] for each in mf.open_result(tmp_path / "four.h5").provenance["ranks"]]


@pytest.mark.slow
def test_every_rank_writes_its_share_of_a_large_table(tmp_path):
    path = script(
        tmp_path,
        """
        for writer in ("serial", "parallel"):
            settings = {"realizations": 20, "waveforms.count": 8, "output.writer": writer}
            mf.run_forecast("paper", f"{writer}.h5", settings, model=TOY)
        """,
    )
    stack("openmpi").run(3, path, cwd=tmp_path)
    assert mf.open_result(tmp_path / "parallel.h5").stack().as_dict()["events"] > 3 * 65_536
    assert_same_contents(tmp_path / "parallel.h5", tmp_path / "serial.h5")


@pytest.mark.slow
def test_a_slow_rank_0_does_not_starve_the_others(tmp_path):
    path = script(
        tmp_path,
        """
        from mpi_forecast.parallel.scheduler import Scheduler, SchedulerClient
        from mpi_forecast.parallel.world import World

        world, mine = World.connect(), []

        def compute(batch, poll):
            mine.extend(batch)
            time.sleep(0.004 if world.rank else 0.16)
            poll(1)
            return True

        if world.rank == 0:
            Scheduler(world, compute, lambda: False, lambda size: None).run(([n] for n in range(600)), 600)
        else:
            SchedulerClient(world, compute, lambda: False).run()
        shares = world.gather(mine)
        if world.rank == 0:
            print(sorted(sum(shares, [])) == list(range(600)), *map(len, shares))
        """,
    )
    complete, *shares = stack("wheel").run(3, path).split()
    assert complete == "True"
    # One batch of rank 0 for each of theirs would make 200 each.
    assert 0 < int(shares[0]) < 60 < 200 < min(map(int, shares[1:]))


@pytest.mark.parametrize(("name", "failing"), [("wheel", "(0,)"), ("openmpi", "(1,)"), ("mpich", "(0, 1, 2)")])
def test_a_failure_on_any_ranks_ends_the_job_with_one_message(name, failing, tmp_path):
    path = script(
        tmp_path,
        f"""
        from mpi4py import MPI

        def generate(binary, length):
            if MPI.COMM_WORLD.rank in {failing}:
                raise ArithmeticError("out of luck")
            time.sleep(1000)

        settings = SMALL | {{"waveforms.fallback": "none"}}
        mf.run_forecast("paper", "out.h5", settings, model=mf.Model("unlucky", generate))
        """,
    )
    with stack(name).start(3, path, cwd=tmp_path) as job:
        output = "".join(job.communicate(timeout=100))
    (message,) = own_messages(output)
    assert "no waveform for mass ratio 0." in message
    assert "out of luck" in message
    assert job.returncode != 0
    assert "Traceback" not in output
    assert not (tmp_path / "out.h5").exists()


@pytest.mark.slow
def test_a_write_that_fails_in_mid_run_costs_no_checkpoint(tmp_path, cli):
    settings = SMALL | {"realizations": 40, "output.checkpoint_seconds": 0, "output.writer": "serial"}
    command = ["run", "paper", "-o", tmp_path / "out.h5", *set_flags(settings)]
    path = script(
        tmp_path,
        """
        import resource
        from mpi4py import MPI
        from mpi_forecast.cli import main

        resource.setrlimit(resource.RLIMIT_FSIZE, (6_000_000, resource.RLIM_INFINITY))  # only pieces fit
        sys.exit(main())
        """,
    )
    (message,) = own_messages(stack("wheel").run(2, path, *command, status=1))
    assert "File too large" in message
    assert len(list(tmp_path.glob("out.h5.checkpoints/piece-*.npz"))) == 12
    cli(*command, "--resume")
    assert mf.open_result(tmp_path / "out.h5").provenance["ranks"][0]["batches"] == 0


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "args", "named"),
    [
        ("wheel", ["quickstart", "--set", "realisations=3"], "realisations"),
        ("wheel", ["quickstart", "--frobnicate"], "--frobnicate"),
        ("openmpi", ["quickstart", "--set", "analysis.duty_cycle=75"], "analysis.duty_cycle"),
        ("mpich", ["absent.toml"], "absent.toml"),
        ("openmpi", ["quickstart"], "out.h5 already exists"),
    ],
)
def test_bad_input_gives_one_message_and_status_2(name, args, named, tmp_path):
    (tmp_path / "out.h5").write_text("precious")
    output = stack(name).forecast(2, "run", *args, "-o", "out.h5", status=2, cwd=tmp_path)
    (message,) = own_messages(output)
    assert named in message
    assert "Traceback" not in output
    assert [path.read_text() for path in tmp_path.iterdir()] == ["precious"]


@pytest.mark.slow
@pytest.mark.parametrize(("launcher", "library"), [("mpich", "openmpi"), ("openmpi", "wheel")])
def test_a_launcher_of_another_mpi_is_refused(launcher, library, tmp_path):
    mismatched = Stack(stack(launcher).launcher, stack(library).python)
    (message,) = own_messages(mismatched.forecast(2, "run", "quickstart", "-o", "out.h5", status=2, cwd=tmp_path))
    assert "2 copies of rank 0" in message
    assert "srun --mpi=pmix" in message
    assert not list(tmp_path.iterdir())
    assert mismatched.forecast(2, "doctor", status=1).count("FAULT launcher") == 1
    assert "FAULT" not in mismatched.forecast(1, "doctor")


@pytest.mark.slow
def test_doctor_under_a_launcher():
    output = stack("openmpi").forecast(2, "doctor")
    for expected in ("Open MPI v", "2 on 1 host(s)", "parallel: all ranks write", "threads", "NRSur7dq4.h5"):
        assert expected in output
    assert output.count("ranks ") == 2

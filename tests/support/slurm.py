"""A real SLURM of the tests' own: one node on loopback, or one on each of two hosts."""

import os
import socket
import subprocess
import tempfile
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path

from .hosts import ADDRESSES, OVER_TCP
from .mpi import ENVIRONMENT, PATIENCE, descendants, kill, wait_until
from .needs import need, need_program

# Like many sites, it ends a step when one task fails, counts hyperthreads as CPUs, and allots memory.
CONFIG = """
ClusterName=test
SlurmctldHost={controller}
SlurmctldPort={ports[0]}
SlurmdPort={ports[1]}
CommunicationParameters=NoCtldInAddrAny,NoInAddrAny
SlurmUser=root
AuthType=auth/munge
AuthInfo=socket={local}/munge.socket,cred_expire=5
StateSaveLocation={folder}/state
SlurmdSpoolDir={local}/spool
SlurmctldPidFile={folder}/slurmctld.pid
SlurmdPidFile={local}/slurmd.pid
SlurmctldLogFile={folder}/slurmctld.log
SlurmdLogFile={folder}/slurmd-%n.log
TmpFS={local}
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
JobAcctGatherType=jobacct_gather/none
SelectType=select/cons_tres
SelectTypeParameters=CR_Core_Memory
DefMemPerCPU=100
SchedulerParameters=sched_interval=1,batch_sched_delay=0
SlurmdParameters=config_overrides
SlurmdTimeout=10
MessageTimeout=3
KillWait=10
KillOnBadExit=1
MailProg=/bin/true
ReturnToService=2
{nodes}
PartitionName=main Nodes=ALL Default=YES State=UP
"""
_NODE = "NodeName={} NodeHostname={} NodeAddr={} Sockets=1 CoresPerSocket={} ThreadsPerCore=2 RealMemory=2000\n"


@dataclass(frozen=True)
class Slurm:
    enter: tuple[str, ...]
    environment: dict[str, str]

    def __call__(self, *command, cwd=None, status=0, **variables):
        """Run a command against the cluster, and return what it printed."""
        done = subprocess.run(
            [*self.enter, *map(str, command)],
            env=self.environment | variables,
            cwd=cwd,
            stdin=subprocess.DEVNULL,
            capture_output=True,
            text=True,
            timeout=PATIENCE,
        )
        assert status is None or done.returncode == status, done.stdout + done.stderr
        return done.stdout + done.stderr

    def on_a_terminal(self, *command, cwd, typed="", **variables):
        """What it prints there is not read, and so must be short."""
        keyboard, terminal = os.openpty()
        try:
            os.write(keyboard, typed.encode())
            options = {"stdin": terminal, "stdout": terminal, "env": self.environment | variables}
            subprocess.run([*self.enter, *map(str, command)], cwd=cwd, timeout=PATIENCE, check=True, **options)
        finally:
            os.close(keyboard)
            os.close(terminal)

    def wait_for_requeue(self, job):
        wait_until(lambda: "Restarts=0" not in self("scontrol", "show", "job", job), pause=0.3)

    def wait_for_all_jobs(self):
        wait_until(lambda: not self("squeue", "-h").strip(), pause=0.5)


def job_of(printed, what="forecast"):
    """From what jobs/submit.sh printed."""
    return printed.partition(f"{what} as job ")[2].partition(",")[0]


def _free_port():
    with socket.create_server(("127.0.0.1", 0)) as server:
        return server.getsockname()[1]


@contextmanager
def cluster(hosts=None):
    """Two cores in all."""
    need(os.geteuid() == 0, "root, to run slurmd")
    munged, slurmctld, slurmd = (need_program(name) for name in ("munged", "slurmctld", "slurmd"))
    with ExitStack() as cleanup:
        folder = Path(cleanup.enter_context(tempfile.TemporaryDirectory(prefix="slurm")))  # sockets need short paths
        folder.chmod(0o755)
        if hosts:
            local, controller = hosts.local, f"alpha({ADDRESSES['alpha']})"
            ways_in = {host.name: host.enter for host in (hosts.alpha, hosts.beta)}
            nodes = "".join(_NODE.format(name, name, address, 1) for name, address in ADDRESSES.items())
        else:
            local, controller, ways_in = folder, "localhost(127.0.0.1)", {"node": ()}
            nodes = _NODE.format("node", socket.gethostname().split(".")[0], "127.0.0.1", 2)
        ports = [_free_port(), _free_port()]
        text = CONFIG.format(folder=folder, local=local, controller=controller, ports=ports, nodes=nodes)
        (folder / "slurm.conf").write_text(text)
        (folder / "cgroup.conf").write_text("CgroupPlugin=cgroup/v1\n")  # v2 would want systemd
        (folder / "munge.key").write_bytes(os.urandom(64))
        (folder / "munge.key").chmod(0o600)
        environment = ENVIRONMENT | (OVER_TCP if hosts else {}) | {"SLURM_CONF": str(folder / "slurm.conf")}
        environment |= {"SBATCH_ACCOUNT": "physics", "SBATCH_PARTITION": "main"}
        slurm = Slurm(next(iter(ways_in.values())), environment)

        def start(*command):
            quiet = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.DEVNULL)
            daemon = subprocess.Popen(command, env=environment, **quiet)
            cleanup.callback(daemon.wait)
            # nsenter passes no signal on, and a daemon that outlived it would write into the folder as that goes.
            cleanup.callback(lambda: kill([*descendants(daemon.pid), daemon.pid]))

        files = {"socket": "socket", "pid-file": "pid", "log-file": "log", "seed-file": "seed"}
        for enter in ways_in.values():
            options = [f"--{flag}={local}/munge.{end}" for flag, end in files.items()]
            start(*enter, munged, "--foreground", "--force", f"--key-file={folder}/munge.key", *options)
            wait_until(lambda enter=enter: not subprocess.call([*enter, "test", "-S", f"{local}/munge.socket"]), 0.05)
        start(*slurm.enter, slurmctld, "-D")
        for name, enter in ways_in.items():
            start(*enter, slurmd, "-D", "-N", name)
        cleanup.callback(slurm, "scancel", "--partition=main", status=None)
        wait_until(lambda: slurm("sinfo", "-h", "-o%T", status=None).strip() == "idle", pause=0.3)
        yield slurm

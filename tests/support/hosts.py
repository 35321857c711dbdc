"""Two hosts on this machine: namespaces joined by a cable of their own, and to nothing else.

Each has its own name, addresses, processes, shared memory and ``local`` folder. All other files are shared.
"""

import os
import shlex
import subprocess
import tempfile
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path

import pytest

from .mpi import ENVIRONMENT, PATIENCE, Stack, descendants, kill, stack
from .needs import need_program

ADDRESSES = {"alpha": "192.0.2.1", "beta": "192.0.2.2"}  # of a range that is kept for examples
_NAMESPACES = ("--net", "--uts", "--mount", "--ipc", "--pid")
_REMOTE = """#!/bin/sh
while [ "$1" != beta ]; do shift; done
shift
exec {enter} sh -c "$*"
"""


@dataclass(frozen=True)
class Host:
    name: str
    pid: int  # of its first process, whose end ends all others

    @property
    def enter(self):
        """What to put before a command that is to run there, in the same working directory."""
        return ("sh", "-c", f'exec nsenter --target {self.pid} {" ".join(_NAMESPACES)} --wdns="$PWD" "$@"', self.name)

    def run(self, script):
        subprocess.run([*self.enter, "sh", "-ec", script], check=True, capture_output=True, timeout=PATIENCE)

    def die(self):
        """As in a power cut: it does not even close its connections."""
        self.run(f"{need_program('ip')} link set cable down")
        kill([self.pid])


@dataclass(frozen=True)
class Hosts:
    alpha: Host
    beta: Host
    folder: Path

    @property
    def local(self):
        return self.folder / "local"

    def stack(self, name):
        """A launcher on alpha that puts ranks on both in turn, and reaches beta with a stand-in for ssh."""
        usual, ssh = stack(name), self.folder / "remote"
        if name == "openmpi":
            options = [
                "--host",
                "alpha:2,beta:2",
                "--map-by",
                "node",
                "--mca",
                "plm_rsh_agent",
                ssh,
                "-x",
                "PYTHONPATH",
            ]
        else:
            options = ["-hosts", "alpha,beta", "-launcher", "rsh", "-launcher-exec", ssh]
        return Stack(
            (*self.alpha.enter, "env", *map("=".join, OVER_TCP.items()), *usual.launcher, *options), usual.python
        )


OVER_TCP = {
    "OMPI_MCA_btl": "self,tcp",
    "OMPI_MCA_btl_tcp_if_include": "cable",
    "OMPI_MCA_oob_tcp_if_include": "cable",
    "HYDRA_IFACE": "cable",
    "UCX_TLS": "self,tcp",
    "FI_PROVIDER": "tcp",
    "FI_TCP_IFACE": "cable",
}


@contextmanager
def two_hosts():
    """Skips the test, in CI too, where namespaces cannot be made."""
    with ExitStack() as cleanup:
        folder = Path(cleanup.enter_context(tempfile.TemporaryDirectory(prefix="hosts")))  # sockets need short paths
        folder.chmod(0o755)
        (folder / "local").mkdir()
        names = "".join(f"{address} {name}\n" for name, address in ADDRESSES.items())
        (folder / "hosts").write_text(f"127.0.0.1 localhost\n{names}")
        ip = need_program("ip")
        try:
            # Beta is made from within alpha, which can then see its first process, and so enter it.
            alpha = cleanup.enter_context(_host("alpha", folder, ip))
            beta = cleanup.enter_context(_host("beta", folder, ip, alpha.enter))
            ids = Path(f"/proc/{beta.pid}/status").read_text().partition("NSpid:")[2].splitlines()[0].split()
            alpha.run(f"{ip} link add cable type veth peer name cable netns {ids[-2]}")
            for host in (alpha, beta):
                host.run(f"{ip} address add {ADDRESSES[host.name]}/24 dev cable; {ip} link set cable up")
        except (OSError, subprocess.CalledProcessError) as error:
            cause = os.fsdecode(getattr(error, "stderr", None) or str(error)).strip()
            pytest.skip(f"needs network namespaces, which cannot be made here ({cause})")
        for host in (alpha, beta):  # or UCX would pass the cable over
            host.run("until grep -qx up /sys/class/net/cable/operstate; do sleep 0.05; done")
        (folder / "remote").write_text(_REMOTE.format(enter=shlex.join(Host("beta", int(ids[-2])).enter)))
        (folder / "remote").chmod(0o755)
        yield Hosts(alpha, beta, folder)


@contextmanager
def _host(name, folder, ip, within=()):
    script = f"""
        hostname {name}
        mount --bind {shlex.quote(str(folder))}/hosts /etc/hosts
        mount -t tmpfs -o mode=755 local {shlex.quote(str(folder))}/local
        mount -t tmpfs shm /dev/shm
        mount -t sysfs sys /sys
        {ip} link set lo up
        echo ready
        read -r _
    """
    command = [*within, "unshare", *_NAMESPACES, "--fork", "--kill-child", "--mount-proc", "bash", "-ec", script]
    pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
    with subprocess.Popen(command, env=ENVIRONMENT, **pipes) as holder:  # it ends when its input does
        if not holder.stdout.readline():
            raise subprocess.CalledProcessError(holder.wait(), command, stderr=holder.stderr.read())
        yield Host(name, descendants(holder.pid)[-1])

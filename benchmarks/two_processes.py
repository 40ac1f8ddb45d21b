"""A training step on one CPU process and on two that share its batch, with a thread each.

Run as a module, it is one of those processes, and prints the seconds of a step.
"""

import os
import socket
import subprocess
import sys

from benchmarks.harness import ONE_THREAD, table, timed
from benchmarks.release import ROOT
from benchmarks.training_steps import sslapp_step, supcon_step
from ssl_sleep.training.devices import leave_process_group

STEPS = {
    "SSLAPP step, `paper`, batch 64": (sslapp_step, 6),
    "SupCon step, SleePyCo, batch 32": (supcon_step, 15),
}
"""With how often each is repeated. Two processes seldom both get an undisturbed step."""


def two_processes() -> str:
    one, two = _seconds(1), _seconds(2)
    rows = [
        [name, f"{alone:.2f}", f"{together:.2f}", f"**{alone / together:.1f}×**"]
        for name, alone, together in zip(STEPS, one, two, strict=True)
    ]
    return table(["Work, a thread in each process", "One process (s)", "Two (s)", "Ratio"], rows)


def _seconds(n_processes: int) -> list[float]:
    command = [sys.executable]
    if n_processes > 1:
        with socket.socket() as probe:
            probe.bind(("127.0.0.1", 0))
            address = ["--master-addr", "127.0.0.1", "--master-port", str(probe.getsockname()[1])]
        command += ["-m", "torch.distributed.run", "--nproc-per-node", str(n_processes), *address]
    variables = os.environ | ONE_THREAD | {"ACCELERATE_USE_CPU": "1"}
    command += ["-m", "benchmarks.two_processes"]
    done = subprocess.run(command, env=variables, cwd=ROOT, stdout=subprocess.PIPE, text=True, check=True)
    return [float(word) for word in done.stdout.splitlines()[-1].split()]


if __name__ == "__main__":
    seconds = [timed(build, repeats, "ours", warm_up=True).seconds for build, repeats in STEPS.values()]
    if os.environ.get("RANK", "0") == "0":
        print(*seconds)
    leave_process_group()

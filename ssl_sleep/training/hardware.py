"""What a run computes on, and why that may not be what was asked for."""

import os
import re
from pathlib import Path

import torch

from ssl_sleep.core.errors import logger, notice
from ssl_sleep.training.devices import cpu_was_asked_for, processes

DRIVER = Path("/proc/driver/nvidia/version")
LEAST_DRIVERS = {"11": 450, "12": 525, "13": 580}
"""For each major version of CUDA."""
GRANTS = ("CUDA_VISIBLE_DEVICES", "SLURM_JOB_GPUS", "SLURM_STEP_GPUS")
"""Variables that list the GPUs of a job."""
RULE = "=" * 78


def hardware() -> str:
    state = processes()
    if state.device.type == "cuda":
        device = torch.cuda.get_device_name(state.device)
    elif state.device.type == "cpu":
        device = f"CPU with {torch.get_num_threads()} thread(s)"
    else:
        device = state.device.type.upper()
    return device if state.num_processes == 1 else f"{state.num_processes} processes, each on {device}"


def warn_of_hardware(preset: str = "") -> None:
    """Say, before any long work, if it will not run where the user thinks."""
    device = processes().device
    if device.type == "cuda":
        _warn_without_kernels(device)
    elif device.type == "cpu" and _gpus_are_expected():
        _warn(f"GPUs were asked for, or are installed, but this runs on the CPU. {_why_no_gpu()}")
    elif device.type == "cpu" and preset == "paper":
        _warn(
            "--preset paper is sized for GPUs, and can take days on this CPU. --preset small suits a CPU. "
            + _why_no_gpu()
        )
    if device.type == "cpu":
        _mention_idle_cores()


def _mention_idle_cores() -> None:
    is_launched = "ACCELERATE_MIXED_PRECISION" in os.environ  # which the launcher always sets
    if is_launched and processes().num_processes == torch.get_num_threads() == 1 < (os.cpu_count() or 1):
        logger.info(
            "`accelerate launch` gives a process one thread. For more, add --num_cpu_threads_per_process, "
            "or start it with `python`."
        )


def _gpus_are_expected() -> bool:
    if cpu_was_asked_for():
        return False
    if processes().num_processes > 1:
        return True
    return not _gpus_are_hidden() and (DRIVER.exists() or any(map(os.environ.get, GRANTS)))


def _gpus_are_hidden() -> bool:
    return os.environ.get("CUDA_VISIBLE_DEVICES") in ("", "-1")


def _why_no_gpu() -> str:
    if cpu_was_asked_for():
        return "The CPU was asked for, by --cpu or ACCELERATE_USE_CPU."
    if _gpus_are_hidden():
        return "CUDA_VISIBLE_DEVICES hides every GPU."
    if torch.version.cuda is None:
        return f"torch {torch.__version__} was built without CUDA. Install a build with it."
    if not DRIVER.exists():
        return "No NVIDIA driver is loaded: this may be a login node, or a container without --gpus."
    found = re.search(r"\b(\d{3})\.\d+", DRIVER.read_text(errors="replace"))
    least = LEAST_DRIVERS.get(torch.version.cuda.partition(".")[0], 0)
    if found and int(found[1]) < least:
        return (
            f"torch {torch.__version__} needs NVIDIA's driver {least} or later, and this one is {found[0]}. "
            "Install a torch that was built for an older CUDA."
        )
    return "torch sees no GPU. Check with nvidia-smi that this job was given one."


def _warn_without_kernels(device: torch.device) -> None:
    built = [int(found[1]) for name in torch.cuda.get_arch_list() if (found := re.match(r"sm_(\d+)", name))]
    major, minor = torch.cuda.get_device_capability(device)
    if built and 10 * major + minor < min(built):
        _warn(
            f"torch {torch.__version__} has no kernels for a {torch.cuda.get_device_name(device)}. "
            "Install an older torch, or one that was built for an older CUDA."
        )


def _warn(message: str) -> None:
    notice(f"{RULE}\nWARNING: {message}\n{RULE}")

"""Exit with a message if the locked packages cannot be installed or run here.

Usage: python check_platform.py REQUIRED_PYTHON_VERSION

The interpreter may be the wrong one, so this file uses no recent syntax.
"""

import os
import platform
import shutil
import sys
import sysconfig
from pathlib import Path

SUPPORTED_PLATFORMS = (
    "Linux with glibc 2.28 or later (x86-64 with AVX2, or ARM), and macOS 14 or later on Apple "
    "silicon"
)
CPUINFO_PATH = Path("/proc/cpuinfo")


def _is_older(version: str, *minimum: int) -> bool:
    return tuple(int(part) for part in version.split(".")[: len(minimum)]) < minimum


def describe_unsupported_platform(system: str, machine: str, release: str, has_avx2: bool) -> str:
    """Return what the locked wheels do not support, or "". `release` is glibc's or macOS's."""
    if (system, machine) not in (("Linux", "x86_64"), ("Linux", "aarch64"), ("Darwin", "arm64")):
        return "an Intel Mac" if system == "Darwin" else f"{system} on {machine}"
    if system == "Darwin":
        return f"macOS {release}" if _is_older(release, 14) else ""
    if not release:
        return "Linux without glibc"
    if _is_older(release, 2, 28):
        return f"glibc {release}"
    return "x86-64 without AVX2" if machine == "x86_64" and not has_avx2 else ""


def check_python(required_version: str) -> None:
    """Exit unless this interpreter has the `required_version`, such as "3.14"."""
    if platform.python_version_tuple()[:2] != tuple(required_version.split(".")):
        sys.exit(
            f"pbhspike: {sys.executable} is Python {platform.python_version()}, but "
            f".python-version requires {required_version}. Run `make` without PYTHON, or with "
            f"PYTHON=/path/to/python{required_version}."
        )


def check_platform() -> None:
    """Exit if the locked packages have no wheels that run on this system and processor."""
    libc_name, libc_version = platform.libc_ver()
    release = platform.mac_ver()[0] or (libc_version if libc_name == "glibc" else "")
    has_avx2 = not CPUINFO_PATH.exists() or "avx2" in CPUINFO_PATH.read_text().split()
    unsupported = describe_unsupported_platform(
        platform.system(), platform.machine(), release, has_avx2
    )
    if unsupported:
        sys.exit(
            f"pbhspike: the locked packages have no wheels for {unsupported}. They support "
            f"{SUPPORTED_PLATFORMS}. Run `make ANY_PLATFORM=1` to try anyway."
        )


def check_compiler() -> None:
    """Exit if there is no C compiler for `immutables`, a dependency of Snakemake."""
    compiler = (os.environ.get("CC") or sysconfig.get_config_var("CC") or "cc").split()[0]
    if not shutil.which(compiler):
        sys.exit(
            f"pbhspike: the package immutables has no wheel for this Python, and the C compiler "
            f"{compiler} is not on PATH. Install it, or set CC to another."
        )


if __name__ == "__main__":
    check_python(sys.argv[1])
    if not os.environ.get("ANY_PLATFORM"):
        check_platform()
        check_compiler()

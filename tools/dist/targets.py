"""What a zip is built for, and which packages it must hold."""

from dataclasses import dataclass

TORCH = "2.13.0"
# From 2.9, torch does not load on Windows beside the old C++ runtime that Blender has up to 5.0.
_OLD_RUNTIME_TORCH = "2.8.0"
_WINDOWS_CUDA = {_OLD_RUNTIME_TORCH: "cu128", TORCH: "cu130"}  # each release is built for a few toolkits only
_GLIBC = [f"manylinux_2_{minor}" for minor in range(28, 16, -1)] + ["manylinux2014", "manylinux1"]
# For each platform: the wheel tags that it takes, then its sys_platform, platform_system and platform_machine.
PLATFORMS = {
    "linux-x64": ([f"{tag}_x86_64" for tag in _GLIBC], "linux", "Linux", "x86_64"),
    "windows-x64": (["win_amd64"], "win32", "Windows", "AMD64"),
    "macos-arm64": (["macosx_14_0_arm64"], "darwin", "Darwin", "arm64"),
}
# For each Python: the oldest numpy that its Blenders ship, and the newest scipy that accepts it.
PYTHONS = {"3.11": ("1.24.3", "1.15.3"), "3.13": ("2.3.4", "1.16.3")}
FLAVOURS = ("cpu", "cuda", "small")
FIRST_WITH_313 = "5.1.0"


class DistError(Exception):
    """Shown as it is."""


@dataclass(frozen=True)
class Target:
    platform: str
    python: str
    flavour: str

    @property
    def label(self) -> str:
        if self.flavour == "small":
            return "any-small"
        return f"{self.platform.replace('-', '_')}-cp{self.python.replace('.', '')}-{self.flavour}"

    @property
    def markers(self) -> dict[str, str]:
        """pip judges a requirement's markers by the machine that it runs on, so we judge them ourselves."""
        _, sys_platform, system, machine = PLATFORMS[self.platform]
        return {
            "sys_platform": sys_platform, "platform_system": system, "platform_machine": machine,
            "os_name": "nt" if system == "Windows" else "posix",
            "python_version": self.python, "python_full_version": f"{self.python}.0", "extra": "",
        }  # fmt: skip

    @property
    def requirements(self) -> list[str]:
        if self.flavour == "small":
            return []
        if (self.platform, self.flavour) == ("macos-arm64", "cuda"):
            raise DistError("macOS has no CUDA")
        version = _OLD_RUNTIME_TORCH if (self.platform, self.python) == ("windows-x64", "3.11") else TORCH
        builds = {("linux-x64", "cpu"): "+cpu", ("windows-x64", "cuda"): f"+{_WINDOWS_CUDA[version]}"}
        build = builds.get((self.platform, self.flavour), "")
        exact = "===" if build or self.flavour == "cuda" else "=="  # == would take any build of that version
        return [f"torch{exact}{version}{build}", f"scipy=={PYTHONS[self.python][1]}", "safetensors", "threadpoolctl", "tqdm"]

"""Microsoft's C++ runtime, which jaxlib needs and does not bring. The wrong one can end the process."""

import ctypes
import os
import struct
import sys
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

from platformdirs import user_cache_path

Version = tuple[int, int]

_LIBRARY = "msvcp140.dll"
_OLDEST_USABLE = (14, 30)  # the first of Visual Studio 2022: jaxlib faults with 14.29, and runs with 14.38
_NO_VERSION = (0, 0)
_VERSION_MARK, _VERSION_RESOURCE = struct.pack("<II", 0xFEEF04BD, 0x10000), 16


def version_in(content: bytes) -> Version:
    """Of a library, or of its version resource alone."""
    _, mark, fields = content.rpartition(_VERSION_MARK)
    minor, major = struct.unpack_from("<HH", fields) if mark else _NO_VERSION
    return major, minor


def newest_usable(folders: Iterable[Path]) -> Path | None:
    versions = {}
    for folder in folders:
        with suppress(OSError):
            versions[folder / _LIBRARY] = version_in((folder / _LIBRARY).read_bytes())
    usable = [path for path, version in versions.items() if version >= _OLDEST_USABLE]
    return max(usable, key=versions.__getitem__, default=None)


def require_usable(path: str, version: Version) -> None:
    if version < _OLDEST_USABLE:
        found = "of no known version" if version == _NO_VERSION else "version {}.{}".format(*version)
        raise OSError("{} is {}, and {}.{} or later is needed.".format(path, found, *_OLDEST_USABLE))


if sys.platform == "win32":
    from ctypes.wintypes import HANDLE, HMODULE, LPVOID

    _system = ctypes.WinDLL("kernel32")
    _system.FindResourceW.restype = _system.LoadResource.restype = HANDLE
    _system.GetModuleHandleW.restype, _system.LockResource.restype = HMODULE, LPVOID

    def load_newest_runtime() -> None:
        """A process keeps the first copy that it loads, and Windows would take Python's before a newer one."""
        folders = map(Path, (sys.base_prefix, sys.prefix, os.path.expandvars(r"%SystemRoot%\System32")))
        if not _system.GetModuleHandleW(_LIBRARY) and (newest := newest_usable(folders)):
            with suppress(OSError):  # `require_usable_runtime` says what is wrong, to those who need JAX
                if hasattr(ctypes.WinDLL("ntdll"), "wine_get_version"):
                    _load_under_another_name(newest)
                ctypes.WinDLL(str(newest))

    def require_usable_runtime() -> None:
        library = HMODULE(ctypes.WinDLL(_LIBRARY)._handle)
        path = ctypes.create_unicode_buffer(32768)
        _system.GetModuleFileNameW(library, path, len(path))
        require_usable(path.value, _version_of(library))

    def _load_under_another_name(path: Path) -> None:
        """Wine answers the usual name with a stand-in that crashes jaxlib, unless that very file is loaded already."""
        link = user_cache_path("nowflow", appauthor=False, ensure_exists=True) / f"{path.stat().st_ino}-{_LIBRARY}"
        with suppress(FileExistsError):
            os.link(path, link)
        ctypes.WinDLL(str(link))

    def _version_of(library: HMODULE) -> Version:
        resource = HANDLE(_system.FindResourceW(library, LPVOID(1), LPVOID(_VERSION_RESOURCE)))
        if not resource:
            return _NO_VERSION
        start = _system.LockResource(HANDLE(_system.LoadResource(library, resource)))
        return version_in(ctypes.string_at(start, _system.SizeofResource(library, resource)))

else:

    def load_newest_runtime() -> None:
        """Only Windows has a choice."""

    def require_usable_runtime() -> None:
        """Elsewhere, pip installs only a wheel that suits the system."""

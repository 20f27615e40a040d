import struct

import pytest

from nowflow.models.inference import runtime
from nowflow.models.inference.windows_runtime import newest_usable, require_usable, version_in
from nowflow.schemas.errors import InputError


def library(major, minor):
    return b"MZ code" + struct.pack("<IIHHHH", 0xFEEF04BD, 0x10000, minor, major, 0, 33810) + b"signature"


def test_the_newest_runtime_is_chosen_wherever_it_lies(tmp_path):
    copies = {"old": library(14, 29), "blank": b"MZ", "usable": library(14, 38), "newest": library(14, 44)}
    for name, content in copies.items():
        (tmp_path / name).mkdir()
        (tmp_path / name / "msvcp140.dll").write_bytes(content)
    folders = [tmp_path / name for name in ("absent", *copies)]

    assert newest_usable(folders) == newest_usable(folders[::-1]) == tmp_path / "newest" / "msvcp140.dll"
    assert newest_usable(folders[:3]) is None


@pytest.mark.parametrize(("content", "found"), [(library(14, 29), "version 14.29"), (b"MZ", "of no known version")])
def test_a_runtime_that_would_crash_jax_is_named_with_the_remedy(monkeypatch, content, found):
    monkeypatch.setattr(
        runtime, "require_usable_runtime", lambda: require_usable("Qt/msvcp140.dll", version_in(content))
    )
    with pytest.raises(InputError, match=f"Qt/msvcp140.dll is {found}, .* latest Microsoft Visual C"):
        runtime.load_jax.__wrapped__()

"""The cache of the compiled loops may fail in any way, and a run goes on."""

import errno

import numba
import pytest
from numba.core.caching import IndexDataCacheFile

from flavortn.numeric.tensors.kernels import _compiled


def doubled(x):
    return 2 * x


@pytest.fixture
def cache(tmp_path, monkeypatch):
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))
    return tmp_path


@pytest.mark.parametrize(("ending", "kept"), [("nbi", 0), ("nbi", 40), ("nbc", 0), ("nbc", 900)])
def test_a_damaged_cache_is_written_anew(cache, ending, kept):
    _compiled(doubled)(1)
    (file,) = cache.rglob(f"*.{ending}")
    file.write_bytes(file.read_bytes()[:kept])
    for hits in (0, 1):
        kernel = _compiled(doubled)
        assert kernel(3) == 6 and len(kernel.stats.cache_hits) == hits


def test_a_full_disk_takes_no_cache(cache, monkeypatch):
    def full(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(IndexDataCacheFile, "_open_for_write", full)
    assert _compiled(doubled)(3) == 6
    assert not list(cache.rglob("*.nb?"))

import os

import pytest

from service.harness import serving


@pytest.fixture(scope="module", autouse=True)
def _default_settings():
    with pytest.MonkeyPatch.context() as patch:
        for name in list(os.environ):
            if name.startswith("JUMPGRID_") and name != "JUMPGRID_KERNEL_CACHE":
                patch.delenv(name)
        patch.setenv("no_proxy", "127.0.0.1")
        yield


@pytest.fixture(scope="module")
def api(_default_settings):
    with serving() as client:
        yield client

import asyncio

import pytest
from tornado.web import HTTPError

from timlab.apps.kernels import LimitedKernels


@pytest.mark.slow
def test_a_full_server_gives_away_only_the_place_of_a_page_long_gone(tmp_path):
    async def visits():
        kernels = LimitedKernels(max_kernels=2, connection_dir=str(tmp_path))
        try:
            present, gone = await kernels.start_kernel(), await kernels.start_kernel()
            kernels.notify_connect(present)
            kernels.notify_connect(gone)
            kernels.notify_disconnect(gone)
            with pytest.raises(HTTPError, match="turned away"):
                await kernels.start_kernel()
            kernels.grace_seconds = 0
            newcomer = await kernels.start_kernel()
            assert set(kernels.list_kernel_ids()) == {present, newcomer}
        finally:
            await kernels.shutdown_all(now=True)

    asyncio.run(visits())

import asyncio
import json

import pytest
from tornado.web import HTTPError

import timlab as tl
from timlab.apps import OPENING, visit
from timlab.apps.kernels import LimitedKernels, PreheatedKernels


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


@pytest.mark.slow
def test_a_spare_kernel_goes_to_one_visitor_and_counts_towards_the_limit(tmp_path, monkeypatch):
    monkeypatch.setattr("timlab.apps.kernels._PREHEAT", "--IPKernelApp.exec_lines=pass")

    async def visits():
        kernels = PreheatedKernels(max_kernels=2, connection_dir=str(tmp_path))
        try:
            kernels.preheat()
            spare = await kernels._spare
            kernels.preheat()
            kernels.cull_idle_timeout = -1
            await kernels.cull_kernel_if_idle(spare)
            assert kernels.list_kernel_ids() == [spare]
            kernels.cull_idle_timeout = 0

            arrivals = (kernels.start_kernel() for _ in range(3))
            first, second, third = await asyncio.gather(*arrivals, return_exceptions=True)
            assert first == spare != second and third.status_code == 503
            kernels.preheat()
            assert kernels._spare is None

            await kernels.shutdown_kernel(first, now=True)
            assert await kernels._spare == await kernels.start_kernel() not in (first, second)
            assert len(kernels.list_kernel_ids()) == 2
        finally:
            await kernels.shutdown_all(now=True)
        assert kernels._spare is None

    asyncio.run(visits())


def test_a_prepared_page_is_used_once_and_only_while_its_file_is_unchanged(tmp_path, monkeypatch):
    path = tmp_path / "web.json"
    tl.write_web(tl.examples.chain(), path)
    monkeypatch.setenv(OPENING, json.dumps({"path": str(path), "field": True}))
    visit.prepare_page()
    ((_, prepared),) = visit._prepared
    assert visit.opening_page() is prepared and not visit._prepared
    prepared.close()

    visit.prepare_page()
    tl.write_web(tl.examples.linear_chain(), path)
    page = visit.opening_page()
    assert page.lab.web == tl.examples.linear_chain()
    page.close()

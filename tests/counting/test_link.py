"""The app's token and addresses. The interfaces are made up, and nothing is connected to."""

import io
import os
import socket
from types import SimpleNamespace

import pytest
import segno

import timlab as tl
from timlab.apps.kept_token import kept_token
from timlab.apps.launcher import serve, welcome
from timlab.counting.address import Address

posix_only = pytest.mark.skipif(os.name != "posix", reason="reads POSIX permissions")


@posix_only
def test_the_token_is_kept_privately_until_it_is_renewed(home):
    token = kept_token()
    assert kept_token() == token and (home / "token").stat().st_mode & 0o777 == 0o600
    renewed = kept_token(renew=True)
    assert token != renewed == kept_token()


@posix_only
@pytest.mark.parametrize("spoil", [lambda x: x.chmod(0o644), lambda x: x.write_text("")])
def test_a_token_that_is_exposed_or_damaged_is_replaced(home, capsys, spoil):
    token = kept_token()
    spoil(home / "token")
    assert kept_token() not in (token, "") and "the link is new" in capsys.readouterr().err
    assert (home / "token").stat().st_mode & 0o777 == 0o600


def test_the_app_starts_where_no_token_can_be_kept(home, capsys):
    home.write_text("a file, and no folder")
    assert kept_token() != kept_token() and "TIMLAB_HOME" in capsys.readouterr().err
    with pytest.raises(tl.TimlabError, match="TIMLAB_HOME"):
        kept_token(renew=True)


def test_a_given_token_cannot_be_renewed():
    options = {"host": "127.0.0.1", "port": 1, "browser": False, "max_kernels": 1}
    with pytest.raises(tl.TimlabError, match="only one"):
        serve(None, token="ours", renew_token=True, **options)


def test_phones_are_given_the_likeliest_address_and_its_qr_code(monkeypatch):
    hosts = {"lo": "127.0.0.1", "docker0": "192.0.2.1", "eth0": "192.0.2.2", "wlan0": "192.0.2.3"}
    addresses = {n: [SimpleNamespace(family=socket.AF_INET, address=x)] for n, x in hosts.items()}
    states = {name: SimpleNamespace(isup=name != "eth0") for name in hosts}
    monkeypatch.setattr("psutil.net_if_addrs", lambda: addresses)
    monkeypatch.setattr("psutil.net_if_stats", lambda: states)
    address, url = Address("0.0.0.0", 8866, "a&b"), "http://192.0.2.3:8866/?token=a%26b"
    assert address.phone_urls() == [url, url.replace("2.3", "2.1")]
    drawing = io.StringIO()
    segno.make_qr(url).terminal(drawing, compact=True, border=2)
    assert f"{url}\n{drawing.getvalue()}" in welcome(address)
    assert Address("127.0.0.1", 8866, "").phone_urls() == []
    states.clear()
    assert "on no network" in welcome(address)

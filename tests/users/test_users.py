import asyncio
import io
import json
import stat
import unicodedata

import pytest

from benchmarks.faults.virtual.event_loop import VirtualLoop
from relaytune.users.roles import Role
from relaytune.users.sign_ins import SignIns, TooManyTriesError
from relaytune.users.user_list import UserList
from tests.service.rig import config_text

PASSWORD = "grüne Wiese 7"


@pytest.fixture
def users(tmp_path):
    return UserList(tmp_path / "state")


@pytest.fixture
def user_command(relaytune, tmp_path, monkeypatch):
    (path := tmp_path / "plant.toml").write_text(config_text("opc.tcp://127.0.0.1:4840", {}))

    def run(command, *arguments, typed=b""):
        monkeypatch.setattr("sys.stdin", io.TextIOWrapper(io.BytesIO(typed)))
        return relaytune("user", command, path, *arguments)

    return run


async def test_a_user_is_added_listed_replaced_and_removed(user_command, users):
    added = await user_command(
        "add", "jörg.m", "--role", "operator", typed=f"{PASSWORD}\r\n".encode("utf-16")
    )
    assert (added.status, "sign_in = true" in added.out) == (0, True)
    assert "$argon2id$" in users.path.read_text()
    assert "Wiese" not in users.path.read_text()
    assert stat.S_IMODE(users.path.stat().st_mode) == 0o600
    as_a_mac_sends_them = (unicodedata.normalize("NFD", text) for text in ("jörg.m", PASSWORD))
    signed_in = await SignIns(users).check(*as_a_mac_sends_them, "here")
    assert signed_in.role is Role.OPERATOR

    again = ("add", "jörg.m", "--role", "engineer")
    assert "--replace" in (await user_command(*again, typed=b"another one")).err
    assert (await user_command(*again, "--replace", typed=b"another one")).status == 0
    assert users.current(signed_in) is None
    assert json.loads((await user_command("list", "--json")).out) == [{"name": "jörg.m", "role": "engineer"}]
    assert 'Did you mean "jörg.m"?' in (await user_command("remove", "jorg.m")).err
    assert (await user_command("remove", "jörg.m")).status == 0
    assert users.read() == {}


@pytest.mark.parametrize(
    ("name", "typed", "complaint"),
    [
        ("anna", b"short", "8 to 256 characters"),
        ("anna", b"", "password alone"),
        ("anna", b"two lines\nof password", "password alone"),
        ("Anonymous", b"long enough", "cannot be a user's name"),
        ('a"]\nrole', b"long enough", "cannot be a user's name"),
    ],
)
async def test_a_bad_name_or_password_adds_nobody(user_command, users, name, typed, complaint):
    answer = await user_command("add", name, "--role", "viewer", typed=typed)
    assert (answer.status, complaint in answer.err, users.path.exists()) == (2, True, False)


async def test_a_damaged_list_lets_nobody_in_and_is_not_overwritten(user_command, users, logs):
    users.add("anna", Role.ENGINEER, PASSWORD)
    assert users.find("anna")
    users.path.write_text(damaged := users.path.read_text().replace("engineer", "boss"))
    assert users.find("anna") is None
    assert "user.anna.role" in logs[0]["event"]
    assert (await user_command("add", "bob", "--role", "viewer", typed=b"long enough")).status == 2
    assert users.path.read_text() == damaged


def test_guessing_from_many_addresses_is_held_back_but_not_the_users_own_station(users, monkeypatch):
    users.add("anna", Role.OPERATOR, PASSWORD)
    monkeypatch.setattr("relaytune.users.sign_ins.matches", lambda password, _: password == PASSWORD)
    sign_ins = SignIns(users)

    async def a_night():
        assert await sign_ins.check("anna", PASSWORD, "station")
        for address in range(30):
            assert await sign_ins.check("anna", "guess", f"10.0.0.{address}") is None
        with pytest.raises(TooManyTriesError, match="Wait 60 s"):
            await sign_ins.check("anna", PASSWORD, "laptop")
        assert await sign_ins.check("anna", PASSWORD, "station")
        await asyncio.sleep(61)
        assert await sign_ins.check("anna", PASSWORD, "laptop")
        for name in range(20):
            assert await sign_ins.check(f"user{name}", "guess", "laptop") is None
        with pytest.raises(TooManyTriesError):
            await sign_ins.check("one more", "guess", "laptop")

    with asyncio.Runner(loop_factory=VirtualLoop) as runner:
        runner.run(a_night())

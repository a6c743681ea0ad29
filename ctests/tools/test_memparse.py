"""memparse reads what a new handle would, finds what would make calls fail, and says where each setting is from."""

import pytest


@pytest.fixture
def host_file(folder):
    def write(text):
        path = folder / "host.conf"
        path.write_text(text)
        path.chmod(0o644)
        return {"LIBMEMCACHED_HOST_FILE": str(path)}

    return write


def origins(outcome):
    assert (outcome.status, outcome.errors) == (0, "")
    rows = (line.split("  # ") for line in outcome.output.decode().splitlines())
    return {setting.strip(): origin for setting, origin in rows}


def test_explain_gives_each_setting_and_its_origin(ours, folder, host_file):
    (folder / "app.conf").write_text("# servers\n--SERVER=beta:2/?3 --KETAMA-WEIGHTED\n--RETRY-TIMEOUT=2\n")
    (folder / "password").write_text("hunter2\n")
    env = host_file(f"--POLL-TIMEOUT=1 --CALL-TIMEOUT=1\n--STATE-FILE={folder}/state\n")
    env["LIBMEMCACHED_OPTIONS"] = "'--POLL-TIMEOUT=2 --SERVER=alpha --USERNAME=alice --PASSWORD-FILE=password'"
    options = '--CALL-TIMEOUT=9 RESET --CONNECT-TIMEOUT="-1" --CONFIGURE-FILE="app.conf"'
    outcome = ours("memparse", "--explain", options, env=env)
    assert origins(outcome).items() >= {
        "--CALL-TIMEOUT=1": f"{folder}/host.conf, line 1",
        f"--STATE-FILE={folder}/state": f"{folder}/host.conf, line 2",
        "--POLL-TIMEOUT=2": "LIBMEMCACHED_OPTIONS",
        "--SERVER=alpha:11211": "LIBMEMCACHED_OPTIONS",
        f"--PASSWORD-FILE={folder}/password": "LIBMEMCACHED_OPTIONS",
        "--CONNECT-TIMEOUT=-1": "argument 1",
        "--SERVER=beta:2/?3": "app.conf, line 2",
        "--HASH=MD5": "app.conf, line 2",
        "--RETRY-TIMEOUT=2": "app.conf, line 3",
        "--FAILOVER-TTL=60": "default",
    }.items()
    assert b"hunter2" not in outcome.output
    assert ours("memparse", options, "--explain", env=env) == outcome
    assert not (folder / "state").exists()


def test_without_a_string_it_checks_the_environment(ours, host_file):
    assert set(origins(ours("memparse", "--explain")).values()) == {"default"}
    assert origins(ours("memparse", "--explain", env={"LIBMEMCACHED": "--NOREPLY"}))["--NOREPLY=1"] == "LIBMEMCACHED"
    assert ours("memparse", env=host_file("--FAILOVER\n")) == (0, b"", "")
    assert "nothing to check" in ours("memparse").errors


def test_faults_outside_the_arguments_fail_it(ours, host_file):
    for env, cause in [
        (host_file("\n--SERVER=alpha\n"), "host.conf, line 2, position 1: --SERVER: the host's file takes only"),
        ({"LIBMEMCACHED_OPTIONS": "--TSL"}, 'LIBMEMCACHED_OPTIONS: at position 1: "--TSL" is not an option'),
    ]:
        outcome = ours("memparse", "--SERVER=alpha", env=env)
        assert outcome.status == 1 and cause in outcome.errors


@pytest.mark.parametrize(("options", "cause"), [
    ("--USERNAME=alice", "--USERNAME needs --PASSWORD-FILE"),
    ('--USE-UDP --SOCKET="/run/a.sock"', "UDP cannot be used with a Unix socket"),
    ('--SERVER="one;two"', '"one;two" is neither a host name nor an address'),
    (f'--SOCKET="/{"a" * 120}"', "too long for a socket's path"),
    ("--SERVER=memcached://alice:hunter2@cache", "cannot hold a login"),
])
def test_what_would_make_calls_fail_fails_it(ours, options, cause):
    outcome = ours("memparse", options)
    assert outcome.status == 1 and cause in outcome.errors and "hunter2" not in outcome.errors


def test_it_loads_the_tls_files(ours, library, certificates):
    library.skip_without("TLS")
    authority = f"--TLS-CA-FILE={certificates}/ca.pem"
    assert ours("memparse", f"{authority} --SERVER=cache --SERVER=[::1]") == (0, b"", "")
    for options, cause in [
        ("--TLS-CA-FILE=missing.pem", "missing.pem: No such file"),
        (f"{authority} --TLS-CERT-FILE={certificates}/server.pem", "no unencrypted PEM private key"),
        (f'{authority} --TLS-SERVER-NAME="a b"', "cannot be a certificate's name"),
    ]:
        outcome = ours("memparse", options)
        assert outcome.status == 1 and cause in outcome.errors


def test_what_costs_no_call_is_a_warning(ours):
    outcome = ours("memparse", "--LOG=missing/client.log")
    assert outcome.status == 0 and "warning: the log" in outcome.errors and "folder does not exist" in outcome.errors


def test_a_list_with_a_login_is_refused_unseen(ours):
    outcome = ours("memping", env={"MEMCACHED_SERVERS": "memcached://alice:hunter,hunter@127.0.0.1"})
    assert outcome.status == 1 and "cannot hold a login" in outcome.errors and "hunter" not in outcome.errors

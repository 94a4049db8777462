"""A real sshd on loopback, with keys and a config of its own."""

import contextlib
import getpass
import os
import shlex
import shutil
import socket
import subprocess
import time
from pathlib import Path

import pytest

HOST = "bench-pi"


@contextlib.contextmanager
def sshd(folder, sudo_password=None):
    """Yield an ssh config file in which HOST is this server.

    With `sudo_password` the login is a user, known only to this server, who needs that for sudo.
    """
    server = shutil.which("sshd", path="/usr/sbin:/usr/bin:/usr/local/sbin")
    if server is None:
        pytest.skip("OpenSSH's server is not installed")
    for key in ("host_key", "user_key"):
        subprocess.run(["ssh-keygen", "-qt", "ed25519", "-N", "", "-f", folder / key], check=True)
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    (folder / "sshd_config").write_text(
        f"ListenAddress 127.0.0.1:{port}\nHostKey {folder}/host_key\nPidFile none\n"
        f"AuthorizedKeysFile {folder}/user_key.pub\nStrictModes no\nUsePAM no\nPermitUserRC no\n"
        "PasswordAuthentication no\nKbdInteractiveAuthentication no\n"
    )
    user = "pi" if sudo_password else getpass.getuser()
    (folder / "known_hosts").write_text(f"{HOST} {(folder / 'host_key.pub').read_text()}")
    (folder / "ssh_config").write_text(
        f"HostName 127.0.0.1\nPort {port}\nUser {user}\nHostKeyAlias {HOST}\n"
        f"IdentityFile {folder}/user_key\nIdentitiesOnly yes\nIdentityAgent none\nBatchMode yes\n"
        f"UserKnownHostsFile {folder}/known_hosts\nKexAlgorithms curve25519-sha256\n"
    )
    command = [server, "-D", "-e", "-f", str(folder / "sshd_config")]
    if os.geteuid() == 0 and (sudo_password or not Path("/run/sshd").is_dir()):
        # As root it insists on this folder, which it gets in a mount namespace of its own.
        steps = ["mount -t tmpfs -o mode=755 none /run", "mkdir /run/sshd"]
        steps += _private_accounts(folder, sudo_password) if sudo_password else []
        script = " && ".join([*steps, 'exec "$@"'])
        command = ["unshare", "--mount", "sh", "-c", script, "sh", *command]
    log = folder / "sshd.log"
    with log.open("w") as file, subprocess.Popen(command, stderr=file) as process:
        try:
            deadline = time.monotonic() + 60
            while "Server listening" not in log.read_text():
                assert process.poll() is None and time.monotonic() < deadline, log.read_text()
                time.sleep(0.02)
            yield folder / "ssh_config"
        finally:
            process.terminate()


def _private_accounts(folder, password):
    """Shell commands that cover this computer's accounts, for the server alone."""
    hashed = subprocess.check_output(["openssl", "passwd", "-6", "-stdin"], input=password.encode())
    files = {
        "passwd": "root:x:0:0::/:/bin/sh\nsshd:x:99:99::/:/bin/false\npi:x:4321:4321::/:/bin/sh\n",
        "shadow": f"root:*:20000::::::\npi:{hashed.decode().strip()}:20000::::::\n",
        "sudoers": "Defaults !syslog, !fqdn, timestamp_timeout=0\npi ALL=(ALL) ALL\n",
        "pam.d/sudo": "auth required pam_unix.so nodelay\naccount required pam_unix.so\n"
        "session required pam_permit.so\n",
    }
    steps = ["mount -t tmpfs none /var/lib/sudo"]
    for name, text in files.items():
        copy = folder / Path(name).name
        copy.write_text(text)
        steps.append(shlex.join(["mount", "--bind", str(copy), f"/etc/{name}"]))
    return steps

#!/bin/sh
# Try `joulebeam deploy` for real on one machine. The arguments go to that command, and the scenario needs three cells.
#
# This starts an ssh server of its own, which listens on loopback alone and lets in only you, with a key that is made
# for this run. The coordinator and each agent log in through it. Your own ssh settings are neither read nor changed.
set -eu

sshd=$(PATH="$PATH:/usr/sbin" command -v sshd) || { echo "This needs sshd, as in the package openssh-server." >&2; exit 2; }
joulebeam=$(command -v joulebeam) || { echo "joulebeam is not on the PATH: run 'source .venv/bin/activate'." >&2; exit 2; }
python=$(cd "$(dirname "$joulebeam")" && pwd)/python3
port=$("$python" -c 'import socket; print(socket.create_server(("127.0.0.1", 0)).getsockname()[1])')

folder=$(mktemp -d)
server=
clean_up() {
    if [ -n "$server" ] && kill "$server" 2>/dev/null; then wait "$server" || true; fi
    rm -rf "$folder"
}
trap clean_up EXIT
trap 'exit 130' HUP INT TERM

# On real hosts, this file is all that you write. Each `host` is then another machine.
cat > "$folder/hosts.toml" <<END
format = 1

[defaults]
python = "$python"
ssh_port = $port

[coordinator]
host = "127.0.0.1"

[[agents]]
host = "127.0.0.1"

[[agents]]
host = "127.0.0.1"

[[agents]]
host = "127.0.0.1"
END

ssh-keygen -q -t ed25519 -N '' -f "$folder/host_key"
ssh-keygen -q -t ed25519 -N '' -f "$folder/user_key"
echo "* $(cat "$folder/host_key.pub")" > "$folder/known_hosts"
cat > "$folder/ssh_config" <<END
IdentityFile "$folder/user_key"
IdentitiesOnly yes
UserKnownHostsFile "$folder/known_hosts"
END
cat > "$folder/sshd_config" <<END
ListenAddress 127.0.0.1:$port
HostKey "$folder/host_key"
AuthorizedKeysFile "$folder/user_key.pub"
AllowUsers $(id -un)
AuthenticationMethods publickey
PidFile "$folder/pid"
StrictModes no
END

# As root, sshd does not start without this folder.
[ "$(id -u)" != 0 ] || mkdir -p /run/sshd
"$sshd" -D -E "$folder/log" -f "$folder/sshd_config" &
server=$!
until [ -s "$folder/pid" ]; do
    kill -0 "$server" 2>/dev/null || { cat "$folder/log" >&2; exit 1; }
    sleep 0.1
done

echo "joulebeam deploy $folder/hosts.toml --ssh-config $folder/ssh_config $*" >&2
status=0
"$joulebeam" deploy "$folder/hosts.toml" --ssh-config "$folder/ssh_config" "$@" || status=$?
if [ "$status" = 1 ]; then
    echo "The end of the ssh server's log:" >&2
    tail -n 5 "$folder/log" >&2
fi
exit "$status"

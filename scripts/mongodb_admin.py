"""Sets up the cluster of `scripts/servers`. MongoDB's shell is packaged apart from its servers,
so this speaks the little of the wire protocol that the job takes.

usage: mongodb_admin.py PORT initiate REPLICA_SET
       mongodb_admin.py PORT add-shards SHARD...
"""

import socket
import struct
import sys
import time

OP_MSG = 2013
PATIENCE_SECONDS = 120


def bson(document):
    body = b""
    for name, value in document.items():
        if isinstance(value, list):
            kind, data = 4, bson({str(index): item for index, item in enumerate(value)})
        elif isinstance(value, dict):
            kind, data = 3, bson(value)
        elif isinstance(value, str):
            kind, data = 2, struct.pack("<i", len(value) + 1) + value.encode() + b"\0"
        else:
            kind, data = 16, struct.pack("<i", value)
        body += bytes([kind]) + name.encode() + b"\0" + data
    return struct.pack("<i", len(body) + 5) + body + b"\0"


def ask(port, command):
    body = bytes(5) + bson({**command, "$db": "admin"})
    with socket.create_connection(("127.0.0.1", port), PATIENCE_SECONDS) as connection:
        connection.sendall(struct.pack("<iiii", len(body) + 16, 1, 0, OP_MSG) + body)
        answer = connection.makefile("rb")
        return answer.read(struct.unpack("<i", answer.read(4))[0] - 4)


def repeat(port, command, *good_signs):
    """Sends a command until the bytes of the answer have one of the signs."""
    deadline = time.monotonic() + PATIENCE_SECONDS
    while time.monotonic() < deadline:
        try:
            answer = ask(port, command)
            if any(sign in answer for sign in good_signs):
                return
        except (OSError, struct.error) as error:
            answer = error
        time.sleep(0.1)
    sys.exit(f"{command} failed: {answer}")


def main(port, action, *names):
    ok = b"\x01ok\0" + struct.pack("<d", 1)
    if action == "initiate":
        members = [{"_id": 0, "host": f"127.0.0.1:{port}"}]
        settings = {"_id": names[0], "members": members}
        repeat(int(port), {"replSetInitiate": settings}, ok, b"AlreadyInitialized")
        repeat(int(port), {"hello": 1}, b"\x08isWritablePrimary\0\x01")
    else:
        for shard in names:
            repeat(int(port), {"addShard": shard}, ok)
        # Hashed keys start out even, so the balancer would only spend time on each collection.
        repeat(int(port), {"balancerStop": 1}, ok)


if __name__ == "__main__":
    main(*sys.argv[1:])

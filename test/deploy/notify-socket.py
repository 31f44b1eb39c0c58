"""Stands in for systemd's notification socket at argv[1]. Prints each message, and whether the port argv[2] was open then."""
import socket
import sys

listener = socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM)
listener.bind(sys.argv[1])
print("bound", flush=True)
while True:
    # recv closes the descriptor that comes with BARRIER=1, which is what systemd-notify waits for.
    message = listener.recv(4096).decode()
    with socket.socket() as client:
        is_open = client.connect_ex(("127.0.0.1", int(sys.argv[2]))) == 0
    print(message, "open" if is_open else "closed", flush=True)

"""Starts a workflow's jobs as forks of a process that has already imported the large libraries.

Importing them takes most of a tiny job's time. Each job still imports hdflogit afresh.
"""

import json
import os
import signal
import socket
import sys

ADDRESS = "HDFLOGIT_TEST_SERVER"  # the variable that names a socket
LIBRARIES = "pandas pyarrow.parquet pydantic xarray h5netcdf numpyro seaborn duckdb"


def hand_over():
    """Python calls it as it starts, through a .pth file."""
    _, *arguments = sys.orig_argv
    is_job = arguments and os.path.basename(os.path.dirname(arguments[0])) == "scripts"
    if not (is_job and ADDRESS in os.environ):
        return
    with socket.socket(socket.AF_UNIX) as server:
        server.connect(os.environ[ADDRESS])
        socket.send_fds(server, [b"."], [1, 2])
        server.sendall(json.dumps([os.getcwd(), dict(os.environ), arguments]).encode() + b"\n")
        os._exit(int(server.recv(1) != b"0"))


def serve():
    """Listens on the socket that is its standard input."""
    import importlib
    import warnings

    with warnings.catch_warnings(action="ignore"):
        for name in LIBRARIES.split():
            importlib.import_module(name)
    signal.signal(signal.SIGCHLD, signal.SIG_IGN)
    listener = socket.socket(fileno=0)
    while True:
        client, _ = listener.accept()
        if not os.fork():
            signal.signal(signal.SIGCHLD, signal.SIG_DFL)
            _run(client)
        client.close()


def _run(client):
    import runpy
    import traceback

    _, streams, *_ = socket.recv_fds(client, 1, 2)
    folder, environment, sys.argv = json.loads(client.makefile().readline())
    for number, stream in enumerate(streams, start=1):
        os.dup2(stream, number)
    os.chdir(folder)
    os.environ.update(environment)
    status = b"1"
    try:
        runpy.run_path(sys.argv[0], run_name="__main__")
        status = b"0"
    except SystemExit as stop:
        print(stop, file=sys.stderr)
    except BaseException:
        traceback.print_exc()
    sys.stdout.flush()
    client.sendall(status)
    os._exit(0)

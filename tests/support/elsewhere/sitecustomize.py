"""With this folder on PYTHONPATH, each Python lacks what the system in $PRETEND lacks."""

import os
import select
import signal
import socket
import sys
import time
import warnings

LINUX_ONLY = {
    os: "O_PATH O_TMPFILE sched_getaffinity sched_setaffinity fdatasync pipe2 posix_fadvise",
    socket: "SO_PEERCRED TCP_QUICKACK TCP_USER_TIMEOUT",
    select: "epoll",
    time: "CLOCK_BOOTTIME",
}
POSIX_ONLY = {
    os: "fork forkpty openpty ttyname getuid geteuid getgid getegid seteuid setegid fchmod fchown "
    "chown nice pread pwrite killpg setsid mkfifo O_DIRECTORY O_NONBLOCK O_NOCTTY O_CLOEXEC",
    socket: "MSG_DONTWAIT",
    select: "poll POLLIN",
    signal: "SIGHUP SIGKILL SIGALRM SIGPIPE SIGUSR1 pthread_sigmask alarm setitimer",
    time: "clock_gettime tzset",
}
POSIX_MODULES = ("termios", "fcntl", "tty", "pty", "pwd", "grp", "resource", "syslog")


def _hide(lacking):
    for module, names in lacking.items():
        for name in names.split():
            vars(module).pop(name, None)


def _open_no_folder(path, flags, *more, opener=os.open, **options):
    """Python's own removal of a tree is let through, as it does not go this way on Windows."""
    if os.path.isdir(path) and sys._getframe(1).f_globals["__name__"] != "shutil":
        raise PermissionError(13, "Permission denied", path)
    return opener(path, flags, *more, **options)


if os.environ.get("PRETEND") in ("macos", "windows"):
    import multiprocessing.connection  # it picks its ways as it loads
    import selectors

    multiprocessing.set_start_method("spawn")
    selectors.DefaultSelector = selectors.SelectSelector
    _hide(LINUX_ONLY)
if os.environ.get("PRETEND") == "windows":
    _hide(POSIX_ONLY)
    del socket.AF_UNIX
    sys.modules.update(dict.fromkeys(POSIX_MODULES))
    os.open = _open_no_folder
    warnings.filterwarnings("error", category=EncodingWarning, module="gasctl")

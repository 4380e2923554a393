"""`gasctl run` as a process: its socket, its log, and systemd."""

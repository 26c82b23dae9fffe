"""Running as a system service: signals, logs, systemd's protocol and its unit files."""

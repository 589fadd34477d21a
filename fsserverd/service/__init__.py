"""Running as a service: the unit, systemd's notifications, and noticing an upgrade."""

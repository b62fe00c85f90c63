"""Twins of the clock, the network, the disk and the service's process, which need no real time."""

"""The relay: its beacons, its choice of scheme and rate, and its queues."""

"""From files and simulators to snapshots."""

"""What every node runs on: its service loop, timers, links and event trace."""

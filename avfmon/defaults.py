"""Defaults and limits that a command's help and its function both state."""

from pathlib import Path

DEFAULT_RUNS = Path("runs")
DEFAULT_PORT = 8050
DEFAULT_HOST = "127.0.0.1"

MOST_PORT = 65535
MOST_SEEDS = 100
MOST_WORKERS = 1024
MOST_THREADS = 64
MOST_DETAIL = 3
MOST_WEAKEST = 10**6

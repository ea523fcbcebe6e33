"""The project's own files: traces, PVF traces and PVS profiles."""

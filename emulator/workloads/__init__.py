"""What is replayed: trace formats, our own files, and programs."""

"""Files and pipes as streams of bytes or lines, however they are packed."""

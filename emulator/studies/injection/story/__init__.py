"""One fault's story: what was flipped, who read it, the first commit that differed, and how it ended."""

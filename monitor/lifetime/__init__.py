"""From the MTTFs of parts to the lifetime of a chip."""

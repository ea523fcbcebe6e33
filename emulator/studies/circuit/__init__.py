"""`avfmon circuit`: its stages in order, their cache, and the study that they make."""

"""Sharing classes: whether threads have a full copy of a resource each, use it together, or a part each."""

PRIVATE, SHARED, PARTITIONED = CLASSES = ("private", "shared", "partitioned")
CACHES = ("l1i", "l1d", "l2")

"""What every part uses: kernels' options, the cache, errors, settings, files, progress and instructions."""

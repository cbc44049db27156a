"""What the benchmarks share."""

import resource
import sys


def peak_megabytes():
    """Of this process."""
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3)

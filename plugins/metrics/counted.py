"""Metrics counted from decoded frames."""

from harness import FrameMetric


def nmp() -> FrameMetric:
    """Messages passed until a frame stops, failed frames included."""
    return FrameMetric(lambda frames: frames.nmp)


def bler() -> FrameMetric:
    """The share of frames with a wrong payload bit."""
    return FrameMetric(lambda frames: frames.bit_errors > 0)


def ber() -> FrameMetric:
    """The share of payload bits that are wrong."""
    return FrameMetric(lambda frames: frames.bit_errors / frames.code.k)


def equivalent_iterations() -> FrameMetric:
    """NMP in units of one pass over all edges."""
    return FrameMetric(lambda frames: frames.nmp / (2 * frames.code.edges))


def nmp_p99() -> FrameMetric:
    """The NMP within which 99% of frames stop."""
    return FrameMetric(lambda frames: frames.nmp, quantile=0.99)


def undetected() -> FrameMetric:
    """The share of frames that pass the stop rule's test with a wrong payload."""
    return FrameMetric(lambda frames: frames.success & (frames.bit_errors > 0))

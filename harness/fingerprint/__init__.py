"""Hashes of code, so that nothing compiled or stored outlives an edit."""

from .bytecode import LIBRARIES, code_fingerprint
from .sources import folder_fingerprint, harness_fingerprint

__all__ = ["LIBRARIES", "code_fingerprint", "folder_fingerprint", "harness_fingerprint"]

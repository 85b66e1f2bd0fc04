"""Clinical gait measurements from cheap sensors."""

__version__ = "0.1.0"

"""Checks the detectors, and sorts their live triggers for the kernel."""

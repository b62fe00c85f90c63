"""Faults against the whole service in virtual time. A trial's id and a commit replay it exactly."""

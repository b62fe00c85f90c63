"""Faults in the middle of runs, against the service as a real or a simulated process, judged from the PLC.

The faults and the rules import nothing of relaytune.
"""

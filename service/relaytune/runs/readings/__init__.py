"""Answers the questions of the hold: whose are the loop, the coefficients and the setpoint just now?"""

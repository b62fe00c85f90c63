"""The probation benchmark: how often it takes a sound tuning back, and how often it keeps an unstable one."""

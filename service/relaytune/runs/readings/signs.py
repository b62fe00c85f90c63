"""What a reading of the PLC comes to, once caches, rounding and bad quality have been allowed for."""

from enum import Enum


class Sign(Enum):
    LOOP_OURS = "the loop is in manual at our output"
    LOOP_OLD = "the loop is as found"
    LOOP_UNDONE = "our request for manual did not last"
    LOOP_JUMPED = "the output jumped as the loop was taken"
    LOOP_FOREIGN = "someone else has the loop"
    LOOP_UNREADABLE = "the loop cannot be read"
    LOOP_READABLE = "the loop can be read again"
    TUNING_OURS = "the coefficients are ours"
    TUNING_OLD = "the coefficients are the old ones"
    TUNING_SPOILT = "the coefficients are neither, and our write may be why"
    TUNING_FOREIGN = "the coefficients are someone else's"
    MUST_TAKE = "the controller runs on ours"
    IN_MANUAL = "the loop is in manual already"
    CANNOT_TAKE = "the loop cannot or need not be taken"
    SETPOINT_OURS = "the setpoint is ours"
    SETPOINT_OLD = "the setpoint is as found"
    SETPOINT_FOREIGN = "the setpoint is someone else's"
    LANDED = "a late write has landed"
    NONE_PENDING = "no write can do harm any more"

"""The rules, in the words of the report."""

MODE = "loop left in the wrong mode"
OPERATOR = "operator's change overridden"
MIXED = "mixed coefficients in control"
BOUNDS = "output out of bounds"
BUMP = "output not put back, or bumped"
LEFTOVER = "guard or button left set"
HISTORY = "run lost from the history, or told wrongly"
DISTURBED = "run without a fault not tuned"
RESPONSE = "wrong response to the fault"
SILENCE = "run never ended, or service crashed"
SETPOINT = "setpoint not put back, or written without leave"
PEAK = "tuning written with a true peak above 2"
UNGUARDED = "guard kept from handing the loop back"
FORGOTTEN = "loop held with no journal and the HMI at rest"
UNTRUE = "final message untrue"
UNWATCHED = "tuned without its probation"
RULES = (
    *(MODE, OPERATOR, MIXED, PEAK, BOUNDS, BUMP, SETPOINT, LEFTOVER, UNGUARDED, FORGOTTEN, UNTRUE, UNWATCHED),
    *(HISTORY, DISTURBED, RESPONSE, SILENCE),
)

CROSSED = "operator's change crossed a write in flight"
TRACKED = "setpoint tracked until a hand-back that the service missed, and was reported"
IN_PIECES = "write in automatic that the PLC took in pieces"
RECENTRED = "rollback moved the output to where it used to stand"
CLOSED_ON_A_PART = "guard or operator closed the loop on a set that the PLC had taken in part"
LATE_MOVE = "late move of the test crossed the hand-back"
OVERTAKEN = "request for manual overtook the preload of an output that was moving fast"
GUARD_OVERRODE = "guard handed back over an operator's output that no reading had shown"
BLIND_ROLLBACK = "rollback in automatic, as the mode or the output could not be read"
UNJOURNALLED = "rollback in automatic, as the journal could not be written"
AWAITED_THE_DISK = "rollback through manual that waited until the journal could be written"
UNSAVED = "power failed before a slow disk had saved the test's level"
HIDDEN = "operator's change that the server did not show"
UNDONE_BY_THE_PLC = "operator's output that the PLC's own program overwrote"
LIKE_THE_TAKE = "operator's output that looked like the one at which the loop was being taken"
LIKE_A_REFUSAL = "operator's return to manual that looked like a hand-back which the PLC ignored"
LIKE_AN_OUTPUT_LIMIT = "operator's value that looked like a limit on the test's new extreme"
LIKE_TRACKING = "operator's setpoint that looked like the one to which the block had tracked"
LIKE_A_LATE_WRITE = "operator's mode that looked like a write still unanswered"
LIKE_A_LIMIT = "engineer's change that looked like a limit on a write not yet read back"
LIKE_AN_OPERATOR = "limit on the value put back that looked like an operator's change"
LIKE_A_TAKEOVER = "load that moved the output unseen as the loop was taken, and looked like an operator"
UNMEASURED = "wrong block that could not be measured before the write"
JUMPED = "block that scales its manual output, which nothing shows before it is taken"
EXCEPTIONS = (
    *(CROSSED, TRACKED, IN_PIECES, RECENTRED),
    *(CLOSED_ON_A_PART, BLIND_ROLLBACK, UNJOURNALLED, AWAITED_THE_DISK, UNSAVED, LATE_MOVE),
    *(OVERTAKEN, GUARD_OVERRODE, HIDDEN, UNDONE_BY_THE_PLC),
    *(LIKE_THE_TAKE, LIKE_AN_OUTPUT_LIMIT, LIKE_A_REFUSAL, LIKE_TRACKING, LIKE_A_LATE_WRITE),
    *(LIKE_A_LIMIT, LIKE_AN_OPERATOR, LIKE_A_TAKEOVER, UNMEASURED, JUMPED),
)

# The faults that an exception depends on.
PLC_RESTART = "PLC restarts and keeps its mode"
SHORT_PAUSE, LONG_PAUSE = "short pause", "long pause"
STALL, BRIEF_STALL = "link stalls", "link stalls briefly"
LATE_WRITE = "write lands after the restore"
PV_FROZEN = "PV frozen"
WIRED_OUTPUT = "block has its manual output wired"
DISK_FULL, DISK_READ_ONLY = DISK_FAILURES = "disk full", "disk read-only"
DISK_SLOW, POWER_FAILURE = "disk slow", "power fails"
DELAYS = (SHORT_PAUSE, LONG_PAUSE, STALL, BRIEF_STALL, LATE_WRITE)

UNANSWERED_SET = "coefficients that got no answer"  # as the log says of a write that may still land

Violation = tuple[str, str]  # the rule, and the evidence

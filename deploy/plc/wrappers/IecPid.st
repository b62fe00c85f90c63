(* The PID of IEC 61131-3, with a manual output in the output's own unit, limits, and no bumps. *)
FUNCTION_BLOCK IecPid
VAR_INPUT
    AUTO : BOOL;
    PV : REAL;
    SP : REAL;
    XMAN : REAL; (* the output in manual *)
    KP : REAL; (* on PV minus SP, as in the standard: negative for a heater *)
    TR : REAL; (* s; 0 turns the integral action off *)
    TD : REAL; (* s *)
    CYCLE : TIME;
    XMIN : REAL;
    XMAX : REAL := 100.0;
END_VAR
VAR_OUTPUT
    XOUT : REAL;
    PERIOD : REAL; (* CYCLE in seconds *)
END_VAR
VAR
    core : PID;
    slope : DERIVATIVE;
    bias : REAL; (* the output from which the core last started *)
    level : REAL; (* the output without its derivative action *)
    reset : REAL;
    gain : REAL;
    starts : BOOL;
    ran : BOOL;
END_VAR

PERIOD := TIME_TO_REAL(CYCLE);
IF NOT AUTO THEN
    level := LIMIT(XMIN, XMAN, XMAX);
END_IF;
(* The core keeps its integral in terms of KP and TR, so it starts anew when either changes. *)
starts := NOT (AUTO AND ran) OR KP <> gain OR SEL(TR > 0.0, 1.0E20, TR) <> reset;
gain := KP;
reset := SEL(TR > 0.0, 1.0E20, TR);
ran := TRUE;
IF NOT starts THEN
    core(AUTO := TRUE, PV := PV, SP := SP, X0 := 0.0, KP := gain, TR := reset, TD := 0.0, CYCLE := CYCLE);
    level := bias + core.XOUT;
    starts := level < XMIN OR level > XMAX;
END_IF;
IF starts THEN
    level := LIMIT(XMIN, level, XMAX);
    bias := level;
    core(AUTO := FALSE, PV := PV, SP := SP, X0 := 0.0, KP := gain, TR := reset, TD := 0.0, CYCLE := CYCLE);
END_IF;
slope(RUN := AUTO, XIN := PV - SP, CYCLE := CYCLE);
XOUT := LIMIT(XMIN, level + KP * TD * slope.XOUT, XMAX);
END_FUNCTION_BLOCK

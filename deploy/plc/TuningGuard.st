(* Hands a loop back when the tuner's heartbeat stops or the PV passes a limit, and can be the relay itself.
   Call it once a scan, from a cyclic task, just before the controller that it guards. *)
FUNCTION_BLOCK TuningGuard
VAR_INPUT
    Cycle : REAL; (* the task's period in s *)
    PV : REAL;
    OUT : REAL; (* the controller's output *)
    Enable : BOOL; (* from here on, written by the tuner; a rising edge arms *)
    Heartbeat : INT; (* must keep changing *)
    Timeout : REAL := 5.0; (* s *)
    PvLow : REAL;
    PvHigh : REAL;
    RelayOn : BOOL;
    RelayCentre : REAL;
    RelayHysteresis : REAL;
    RelayAbove : REAL; (* the output once the PV is above the band *)
    RelayBelow : REAL; (* the output once the PV is below the band *)
END_VAR
VAR_IN_OUT
    Manual : BOOL; (* the controller's mode *)
    ManualOut : REAL; (* the controller's output in manual *)
END_VAR
VAR_OUTPUT
    Armed : BOOL;
    Tripped : INT; (* 0 no, 1 the heartbeat stopped, 2 the PV passed a limit *)
    SwitchAge : REAL; (* s since the relay last switched *)
END_VAR
VAR
    wasEnabled : BOOL := TRUE; (* an Enable that is found high at start-up does not arm *)
    wasManual : BOOL;
    notedManual : BOOL;
    notedOutput : REAL;
    restoring : BOOL;
    lastHeartbeat : INT;
    quietScans : DINT;
    relaying : BOOL;
    overridden : BOOL;
    above : BOOL;
    level : REAL;
    switchScans : DINT;
END_VAR
VAR_TEMP
    beyond : REAL;
END_VAR

IF restoring THEN
    (* A scan after the output, so that the controller carries on from it. *)
    Manual := Manual AND notedManual;
    restoring := FALSE;
ELSIF Enable AND NOT wasEnabled THEN
    (* The mode of the scan before, in case the request for manual arrives together with Enable. *)
    notedManual := wasManual;
    notedOutput := OUT;
    lastHeartbeat := Heartbeat;
    quietScans := 0;
    Tripped := 0;
    Armed := TRUE;
END_IF;

IF NOT Enable OR (wasManual AND NOT Manual) THEN
    Armed := FALSE;
END_IF;

IF Armed THEN
    IF NOT wasManual THEN
        (* The controller goes on moving its output until the loop is taken. *)
        notedOutput := OUT;
    END_IF;
    IF Heartbeat <> lastHeartbeat THEN
        quietScans := 0;
    ELSE
        quietScans := quietScans + 1;
    END_IF;
    lastHeartbeat := Heartbeat;
    IF PV < PvLow OR PV > PvHigh THEN
        Tripped := 2;
    ELSIF NOT (Cycle > 0.0 AND (DINT_TO_REAL(quietScans) + 0.5) * Cycle < Timeout) THEN
        (* Without a Cycle it could never time out, so it trips at once. *)
        Tripped := 1;
    END_IF;
    IF Tripped <> 0 THEN
        Armed := FALSE;
        IF Manual THEN
            ManualOut := notedOutput;
            restoring := TRUE;
        END_IF;
    END_IF;
END_IF;

IF Armed AND Manual AND RelayOn THEN
    IF NOT relaying THEN
        above := ABS(ManualOut - RelayAbove) < ABS(ManualOut - RelayBelow);
        level := ManualOut;
        switchScans := -1;
        relaying := TRUE;
    END_IF;
    (* Someone else has set the output: theirs stands. *)
    overridden := overridden OR ManualOut <> level;
    IF NOT overridden THEN
        switchScans := switchScans + 1;
        beyond := SEL(above, PV - RelayCentre, RelayCentre - PV);
        IF beyond > RelayHysteresis THEN
            above := NOT above;
            switchScans := 0;
        END_IF;
        level := SEL(above, RelayBelow, RelayAbove);
        ManualOut := level;
        SwitchAge := DINT_TO_REAL(switchScans) * Cycle;
    END_IF;
ELSE
    relaying := FALSE;
    overridden := FALSE;
END_IF;

wasEnabled := Enable;
wasManual := Manual;
END_FUNCTION_BLOCK

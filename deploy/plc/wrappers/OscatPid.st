(* OSCAT's FT_PIDWL with the inputs of CTRL_PID, and a return from manual that does not bump. *)
FUNCTION_BLOCK OscatPid
VAR_INPUT
    ACT : REAL;
    SET : REAL;
    MAN : BOOL;
    M_I : REAL; (* the output in manual *)
    KP : REAL := 1.0;
    TN : REAL := 1.0; (* s; 0 turns the integral action off *)
    TV : REAL; (* s *)
    LL : REAL;
    LH : REAL := 100.0;
END_VAR
VAR_OUTPUT
    Y : REAL;
    BUMPLESS : BOOL := TRUE; (* tells this block from the bare CTRL_PID *)
END_VAR
VAR
    core : FT_PIDWL;
    bias : REAL;
END_VAR

IF MAN THEN
    (* An integral that ran on would grow until its increments were lost in the rounding of a REAL. *)
    core(RST := TRUE);
    (* The reset skips the derivative, which must keep up with the error. *)
    core(RST := FALSE, IN := SET - ACT, KP := KP, TN := TN, TV := TV, LIM_L := -1.0E30, LIM_H := 1.0E30);
    Y := LIMIT(LL, M_I, LH);
    bias := Y - KP * (SET - ACT);
ELSE
    core(RST := FALSE, IN := SET - ACT, KP := KP, TN := TN, TV := TV, LIM_L := LL - bias, LIM_H := LH - bias);
    Y := LIMIT(LL, core.Y + bias, LH);
END_IF;
END_FUNCTION_BLOCK

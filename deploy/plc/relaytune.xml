<?xml version="1.0" encoding="utf-8"?>
<project xmlns="http://www.plcopen.org/xml/tc6_0201">
  <fileHeader companyName="relaytune" productName="relaytune" productVersion="1" creationDateTime="1970-01-01T00:00:00" />
  <contentHeader name="relaytune">
    <coordinateInfo>
      <fbd>
        <scaling x="1" y="1" />
      </fbd>
      <ld>
        <scaling x="1" y="1" />
      </ld>
      <sfc>
        <scaling x="1" y="1" />
      </sfc>
    </coordinateInfo>
  </contentHeader>
  <types>
    <dataTypes>
      <dataType name="TuneTags">
        <baseType>
          <struct>
            <variable name="Start">
              <type>
                <BOOL />
              </type>
            </variable>
            <variable name="Abort">
              <type>
                <BOOL />
              </type>
            </variable>
            <variable name="Accept">
              <type>
                <BOOL />
              </type>
            </variable>
            <variable name="Undo">
              <type>
                <BOOL />
              </type>
            </variable>
            <variable name="State">
              <type>
                <INT />
              </type>
            </variable>
            <variable name="Progress">
              <type>
                <INT />
              </type>
            </variable>
            <variable name="Message">
              <type>
                <string />
              </type>
            </variable>
          </struct>
        </baseType>
        <documentation>
          <xhtml xmlns="http://www.w3.org/1999/xhtml">The tags between the HMI and the tuner. The PLC only holds them.</xhtml>
        </documentation>
      </dataType>
    </dataTypes>
    <pous>
      <pou name="RstController" pouType="functionBlock">
        <interface>
          <inputVars>
            <variable name="Cycle">
              <type>
                <REAL />
              </type>
              <documentation>
                <xhtml xmlns="http://www.w3.org/1999/xhtml">the task's period in s</xhtml>
              </documentation>
            </variable>
            <variable name="PV">
              <type>
                <REAL />
              </type>
            </variable>
            <variable name="SP">
              <type>
                <REAL />
              </type>
            </variable>
            <variable name="Manual">
              <type>
                <BOOL />
              </type>
            </variable>
            <variable name="ManualOut">
              <type>
                <REAL />
              </type>
              <documentation>
                <xhtml xmlns="http://www.w3.org/1999/xhtml">also the output at start-up</xhtml>
              </documentation>
            </variable>
            <variable name="OutLow">
              <type>
                <REAL />
              </type>
              <initialValue>
                <simpleValue value="0.0" />
              </initialValue>
            </variable>
            <variable name="OutHigh">
              <type>
                <REAL />
              </type>
              <initialValue>
                <simpleValue value="100.0" />
              </initialValue>
            </variable>
            <variable name="PolyR">
              <type>
                <array>
                  <dimension lower="0" upper="31" />
                  <baseType>
                    <REAL />
                  </baseType>
                </array>
              </type>
              <documentation>
                <xhtml xmlns="http://www.w3.org/1999/xhtml">from here to Prefilter: the staged set</xhtml>
              </documentation>
            </variable>
            <variable name="PolyS">
              <type>
                <array>
                  <dimension lower="0" upper="31" />
                  <baseType>
                    <REAL />
                  </baseType>
                </array>
              </type>
            </variable>
            <variable name="PolyT">
              <type>
                <array>
                  <dimension lower="0" upper="31" />
                  <baseType>
                    <REAL />
                  </baseType>
                </array>
              </type>
            </variable>
            <variable name="H">
              <type>
                <REAL />
              </type>
              <documentation>
                <xhtml xmlns="http://www.w3.org/1999/xhtml">s, a whole number of scans</xhtml>
              </documentation>
            </variable>
            <variable name="Prefilter">
              <type>
                <REAL />
              </type>
              <documentation>
                <xhtml xmlns="http://www.w3.org/1999/xhtml">rad/s, or 0 for none</xhtml>
              </documentation>
            </variable>
            <variable name="Commit">
              <type>
                <INT />
              </type>
              <documentation>
                <xhtml xmlns="http://www.w3.org/1999/xhtml">a change, within 1..32767, asks for the staged set</xhtml>
              </documentation>
            </variable>
          </inputVars>
          <outputVars>
            <variable name="OUT">
              <type>
                <REAL />
              </type>
            </variable>
            <variable name="CommitAck">
              <type>
                <INT />
              </type>
              <documentation>
                <xhtml xmlns="http://www.w3.org/1999/xhtml">Commit if the set was taken, -Commit if it was rejected</xhtml>
              </documentation>
            </variable>
            <variable name="Ready">
              <type>
                <BOOL />
              </type>
              <documentation>
                <xhtml xmlns="http://www.w3.org/1999/xhtml">a sound set is in force; until then, auto holds the output</xhtml>
              </documentation>
            </variable>
          </outputVars>
          <localVars constant="true">
            <variable name="Huge">
              <type>
                <REAL />
              </type>
              <initialValue>
                <simpleValue value="1.0E30" />
              </initialValue>
              <documentation>
                <xhtml xmlns="http://www.w3.org/1999/xhtml">no NaN and no infinity is less than this</xhtml>
              </documentation>
            </variable>
            <variable name="SumTolerance">
              <type>
                <REAL />
              </type>
              <initialValue>
                <simpleValue value="1.0E-5" />
              </initialValue>
              <documentation>
                <xhtml xmlns="http://www.w3.org/1999/xhtml">well above the rounding of 32 REALs</xhtml>
              </documentation>
            </variable>
            <variable name="ScanTolerance">
              <type>
                <REAL />
              </type>
              <initialValue>
                <simpleValue value="0.01" />
              </initialValue>
            </variable>
            <variable name="MaxScans">
              <type>
                <REAL />
              </type>
              <initialValue>
                <simpleValue value="1.0E6" />
              </initialValue>
            </variable>
            <variable name="Tracking">
              <type>
                <REAL />
              </type>
              <initialValue>
                <simpleValue value="0.25" />
              </initialValue>
              <documentation>
                <xhtml xmlns="http://www.w3.org/1999/xhtml">the share of the excess that is forgotten at each sample</xhtml>
              </documentation>
            </variable>
            <variable name="RootTwo">
              <type>
                <REAL />
              </type>
              <initialValue>
                <simpleValue value="1.4142136" />
              </initialValue>
            </variable>
          </localVars>
          <localVars>
            <variable name="activeR1">
              <type>
                <array>
                  <dimension lower="0" upper="31" />
                  <baseType>
                    <REAL />
                  </baseType>
                </array>
              </type>
              <documentation>
                <xhtml xmlns="http://www.w3.org/1999/xhtml">R without its integrator</xhtml>
              </documentation>
            </variable>
            <variable name="activeS">
              <type>
                <array>
                  <dimension lower="0" upper="31" />
                  <baseType>
                    <REAL />
                  </baseType>
                </array>
              </type>
            </variable>
            <variable name="activeT">
              <type>
                <array>
                  <dimension lower="0" upper="31" />
                  <baseType>
                    <REAL />
                  </baseType>
                </array>
              </type>
            </variable>
            <variable name="activePrefilter">
              <type>
                <REAL />
              </type>
            </variable>
            <variable name="scansASample">
              <type>
                <DINT />
              </type>
            </variable>
            <variable name="setpoints">
              <type>
                <array>
                  <dimension lower="0" upper="31" />
                  <baseType>
                    <REAL />
                  </baseType>
                </array>
              </type>
              <documentation>
                <xhtml xmlns="http://www.w3.org/1999/xhtml">newest first, as are the next two</xhtml>
              </documentation>
            </variable>
            <variable name="pvs">
              <type>
                <array>
                  <dimension lower="0" upper="31" />
                  <baseType>
                    <REAL />
                  </baseType>
                </array>
              </type>
            </variable>
            <variable name="moves">
              <type>
                <array>
                  <dimension lower="0" upper="31" />
                  <baseType>
                    <REAL />
                  </baseType>
                </array>
              </type>
            </variable>
            <variable name="excess">
              <type>
                <REAL />
              </type>
              <documentation>
                <xhtml xmlns="http://www.w3.org/1999/xhtml">how far the output would be past its limit</xhtml>
              </documentation>
            </variable>
            <variable name="started">
              <type>
                <BOOL />
              </type>
            </variable>
            <variable name="lastCommit">
              <type>
                <INT />
              </type>
            </variable>
            <variable name="restart">
              <type>
                <BOOL />
              </type>
            </variable>
            <variable name="scans">
              <type>
                <DINT />
              </type>
            </variable>
            <variable name="filterStarted">
              <type>
                <BOOL />
              </type>
            </variable>
            <variable name="lastPv">
              <type>
                <REAL />
              </type>
            </variable>
            <variable name="lag">
              <type>
                <REAL />
              </type>
              <documentation>
                <xhtml xmlns="http://www.w3.org/1999/xhtml">the filter's output less its input</xhtml>
              </documentation>
            </variable>
            <variable name="rate">
              <type>
                <REAL />
              </type>
              <documentation>
                <xhtml xmlns="http://www.w3.org/1999/xhtml">the filter's slope over its bandwidth</xhtml>
              </documentation>
            </variable>
          </localVars>
          <tempVars>
            <variable name="i">
              <type>
                <INT />
              </type>
            </variable>
            <variable name="sound">
              <type>
                <BOOL />
              </type>
            </variable>
            <variable name="measured">
              <type>
                <BOOL />
              </type>
            </variable>
            <variable name="sumR">
              <type>
                <REAL />
              </type>
            </variable>
            <variable name="sumTLessS">
              <type>
                <REAL />
              </type>
            </variable>
            <variable name="sizeR">
              <type>
                <REAL />
              </type>
            </variable>
            <variable name="sizeST">
              <type>
                <REAL />
              </type>
            </variable>
            <variable name="change">
              <type>
                <REAL />
              </type>
            </variable>
            <variable name="a">
              <type>
                <REAL />
              </type>
            </variable>
            <variable name="kick">
              <type>
                <REAL />
              </type>
            </variable>
            <variable name="y">
              <type>
                <REAL />
              </type>
            </variable>
            <variable name="wanted">
              <type>
                <REAL />
              </type>
            </variable>
          </tempVars>
        </interface>
        <body>
          <ST>
            <xhtml xmlns="http://www.w3.org/1999/xhtml">(* The staged set is checked and taken whole, within this scan. *)
IF NOT started OR Commit &lt;&gt; lastCommit THEN
    sumR := 0.0;
    sumTLessS := 0.0;
    sizeR := 0.0;
    sizeST := 0.0;
    FOR i := 0 TO 31 DO
        sumR := sumR + PolyR[i];
        sumTLessS := sumTLessS + (PolyT[i] - PolyS[i]);
        sizeR := sizeR + ABS(PolyR[i]);
        sizeST := sizeST + ABS(PolyS[i]) + ABS(PolyT[i]);
    END_FOR;
    sound := Commit &gt;= 0
        AND sizeR + sizeST &lt; Huge
        AND ABS(PolyR[0]) &gt; SumTolerance * sizeR
        AND ABS(sumR) &lt;= SumTolerance * sizeR
        AND ABS(sumTLessS) &lt;= SumTolerance * sizeST
        AND Prefilter &gt;= 0.0 AND Prefilter * Cycle &lt; MaxScans
        AND H &gt; 0.5 * Cycle AND H &lt; MaxScans * Cycle;
    IF sound THEN
        sound := ABS(DINT_TO_REAL(REAL_TO_DINT(H / Cycle)) * Cycle - H) &lt;= ScanTolerance * H;
    END_IF;
    IF sound THEN
        sumR := 0.0;
        FOR i := 0 TO 31 DO
            sumR := sumR + PolyR[i];
            activeR1[i] := sumR;
            activeS[i] := PolyS[i];
            activeT[i] := PolyT[i];
        END_FOR;
        activePrefilter := Prefilter;
        scansASample := REAL_TO_DINT(H / Cycle);
        Ready := TRUE;
        restart := TRUE;
    END_IF;
    IF sound OR Commit &lt; 0 THEN
        CommitAck := Commit;
    ELSE
        CommitAck := -Commit;
    END_IF;
    lastCommit := Commit;
END_IF;

(* The trapezoidal rule, on states that are small at rest and so lose nothing in a REAL. *)
measured := ABS(PV) &lt; Huge;
y := 0.0;
IF measured THEN
    IF NOT filterStarted THEN
        lastPv := PV;
        filterStarted := TRUE;
    END_IF;
    change := PV - lastPv;
    lastPv := PV;
    a := activePrefilter * Cycle / 2.0;
    IF a &gt; 0.0 THEN
        kick := a * (change - 2.0 * lag - 2.0 * (RootTwo + a) * rate) / (1.0 + a * (RootTwo + a));
        lag := lag + (a * (2.0 * rate + kick) - change);
        rate := rate + kick;
    ELSE
        lag := 0.0;
        rate := 0.0;
    END_IF;
    y := PV + lag;
END_IF;

(* A ManualOut that is not a number passes neither test, and the output holds. *)
IF (Manual OR NOT started) AND (ManualOut &gt;= 0.0 OR ManualOut &lt; 0.0) THEN
    OUT := ManualOut;
END_IF;
OUT := LIMIT(OutLow, OUT, OutHigh);
started := TRUE;

IF Manual OR NOT (Ready AND measured AND ABS(SP) &lt; Huge) THEN
    restart := TRUE;
ELSIF restart THEN
    (* As if the loop had always stood here: the first move is integral action alone. *)
    FOR i := 0 TO 31 DO
        setpoints[i] := SP;
        pvs[i] := y;
        moves[i] := 0.0;
    END_FOR;
    excess := 0.0;
    restart := FALSE;
    scans := 0;
ELSE
    scans := scans + 1;
    IF scans &gt;= scansASample THEN
        scans := 0;
        FOR i := 31 TO 1 BY -1 DO
            setpoints[i] := setpoints[i - 1];
            pvs[i] := pvs[i - 1];
            moves[i] := moves[i - 1];
        END_FOR;
        setpoints[0] := SP;
        pvs[0] := y;
        (* Differences from y, so that the integrator is exact however the coefficients were rounded. *)
        change := 0.0;
        FOR i := 0 TO 31 DO
            change := change + activeT[i] * (setpoints[i] - y) - activeS[i] * (pvs[i] - y);
        END_FOR;
        FOR i := 1 TO 30 DO
            change := change - activeR1[i] * moves[i];
        END_FOR;
        change := change / activeR1[0];
        IF ABS(change) &lt; Huge THEN
            (* Only the integrator tracks the limit. Limited moves in the history would make OUT chatter. *)
            moves[0] := change;
            wanted := OUT + (change + (1.0 - Tracking) * excess);
            OUT := LIMIT(OutLow, wanted, OutHigh);
            excess := wanted - OUT;
        ELSE
            restart := TRUE;
        END_IF;
    END_IF;
END_IF;</xhtml>
          </ST>
        </body>
        <documentation>
          <xhtml xmlns="http://www.w3.org/1999/xhtml">R u = T sp - S y, sampled every H seconds. y is the PV after a second-order Butterworth filter.
   The polynomials are in rising powers of the backward shift, padded with zeros, and R holds the integrator.
   Call it once a scan, from a cyclic task.</xhtml>
        </documentation>
      </pou>
      <pou name="TuningGuard" pouType="functionBlock">
        <interface>
          <inputVars>
            <variable name="Cycle">
              <type>
                <REAL />
              </type>
              <documentation>
                <xhtml xmlns="http://www.w3.org/1999/xhtml">the task's period in s</xhtml>
              </documentation>
            </variable>
            <variable name="PV">
              <type>
                <REAL />
              </type>
            </variable>
            <variable name="OUT">
              <type>
                <REAL />
              </type>
              <documentation>
                <xhtml xmlns="http://www.w3.org/1999/xhtml">the controller's output</xhtml>
              </documentation>
            </variable>
            <variable name="Enable">
              <type>
                <BOOL />
              </type>
              <documentation>
                <xhtml xmlns="http://www.w3.org/1999/xhtml">from here on, written by the tuner; a rising edge arms</xhtml>
              </documentation>
            </variable>
            <variable name="Heartbeat">
              <type>
                <INT />
              </type>
              <documentation>
                <xhtml xmlns="http://www.w3.org/1999/xhtml">must keep changing</xhtml>
              </documentation>
            </variable>
            <variable name="Timeout">
              <type>
                <REAL />
              </type>
              <initialValue>
                <simpleValue value="5.0" />
              </initialValue>
              <documentation>
                <xhtml xmlns="http://www.w3.org/1999/xhtml">s</xhtml>
              </documentation>
            </variable>
            <variable name="PvLow">
              <type>
                <REAL />
              </type>
            </variable>
            <variable name="PvHigh">
              <type>
                <REAL />
              </type>
            </variable>
            <variable name="RelayOn">
              <type>
                <BOOL />
              </type>
            </variable>
            <variable name="RelayCentre">
              <type>
                <REAL />
              </type>
            </variable>
            <variable name="RelayHysteresis">
              <type>
                <REAL />
              </type>
            </variable>
            <variable name="RelayAbove">
              <type>
                <REAL />
              </type>
              <documentation>
                <xhtml xmlns="http://www.w3.org/1999/xhtml">the output once the PV is above the band</xhtml>
              </documentation>
            </variable>
            <variable name="RelayBelow">
              <type>
                <REAL />
              </type>
              <documentation>
                <xhtml xmlns="http://www.w3.org/1999/xhtml">the output once the PV is below the band</xhtml>
              </documentation>
            </variable>
          </inputVars>
          <inOutVars>
            <variable name="Manual">
              <type>
                <BOOL />
              </type>
              <documentation>
                <xhtml xmlns="http://www.w3.org/1999/xhtml">the controller's mode</xhtml>
              </documentation>
            </variable>
            <variable name="ManualOut">
              <type>
                <REAL />
              </type>
              <documentation>
                <xhtml xmlns="http://www.w3.org/1999/xhtml">the controller's output in manual</xhtml>
              </documentation>
            </variable>
          </inOutVars>
          <outputVars>
            <variable name="Armed">
              <type>
                <BOOL />
              </type>
            </variable>
            <variable name="Tripped">
              <type>
                <INT />
              </type>
              <documentation>
                <xhtml xmlns="http://www.w3.org/1999/xhtml">0 no, 1 the heartbeat stopped, 2 the PV passed a limit</xhtml>
              </documentation>
            </variable>
            <variable name="SwitchAge">
              <type>
                <REAL />
              </type>
              <documentation>
                <xhtml xmlns="http://www.w3.org/1999/xhtml">s since the relay last switched</xhtml>
              </documentation>
            </variable>
          </outputVars>
          <localVars>
            <variable name="wasEnabled">
              <type>
                <BOOL />
              </type>
              <initialValue>
                <simpleValue value="TRUE" />
              </initialValue>
              <documentation>
                <xhtml xmlns="http://www.w3.org/1999/xhtml">an Enable that is found high at start-up does not arm</xhtml>
              </documentation>
            </variable>
            <variable name="wasManual">
              <type>
                <BOOL />
              </type>
            </variable>
            <variable name="notedManual">
              <type>
                <BOOL />
              </type>
            </variable>
            <variable name="notedOutput">
              <type>
                <REAL />
              </type>
            </variable>
            <variable name="restoring">
              <type>
                <BOOL />
              </type>
            </variable>
            <variable name="lastHeartbeat">
              <type>
                <INT />
              </type>
            </variable>
            <variable name="quietScans">
              <type>
                <DINT />
              </type>
            </variable>
            <variable name="relaying">
              <type>
                <BOOL />
              </type>
            </variable>
            <variable name="overridden">
              <type>
                <BOOL />
              </type>
            </variable>
            <variable name="above">
              <type>
                <BOOL />
              </type>
            </variable>
            <variable name="level">
              <type>
                <REAL />
              </type>
            </variable>
            <variable name="switchScans">
              <type>
                <DINT />
              </type>
            </variable>
          </localVars>
          <tempVars>
            <variable name="beyond">
              <type>
                <REAL />
              </type>
            </variable>
          </tempVars>
        </interface>
        <body>
          <ST>
            <xhtml xmlns="http://www.w3.org/1999/xhtml">IF restoring THEN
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
    IF Heartbeat &lt;&gt; lastHeartbeat THEN
        quietScans := 0;
    ELSE
        quietScans := quietScans + 1;
    END_IF;
    lastHeartbeat := Heartbeat;
    IF PV &lt; PvLow OR PV &gt; PvHigh THEN
        Tripped := 2;
    ELSIF NOT (Cycle &gt; 0.0 AND (DINT_TO_REAL(quietScans) + 0.5) * Cycle &lt; Timeout) THEN
        (* Without a Cycle it could never time out, so it trips at once. *)
        Tripped := 1;
    END_IF;
    IF Tripped &lt;&gt; 0 THEN
        Armed := FALSE;
        IF Manual THEN
            ManualOut := notedOutput;
            restoring := TRUE;
        END_IF;
    END_IF;
END_IF;

IF Armed AND Manual AND RelayOn THEN
    IF NOT relaying THEN
        above := ABS(ManualOut - RelayAbove) &lt; ABS(ManualOut - RelayBelow);
        level := ManualOut;
        switchScans := -1;
        relaying := TRUE;
    END_IF;
    (* Someone else has set the output: theirs stands. *)
    overridden := overridden OR ManualOut &lt;&gt; level;
    IF NOT overridden THEN
        switchScans := switchScans + 1;
        beyond := SEL(above, PV - RelayCentre, RelayCentre - PV);
        IF beyond &gt; RelayHysteresis THEN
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
wasManual := Manual;</xhtml>
          </ST>
        </body>
        <documentation>
          <xhtml xmlns="http://www.w3.org/1999/xhtml">Hands a loop back when the tuner's heartbeat stops or the PV passes a limit, and can be the relay itself.
   Call it once a scan, from a cyclic task, just before the controller that it guards.</xhtml>
        </documentation>
      </pou>
      <pou name="GuardedRstLoop" pouType="functionBlock">
        <interface>
          <inputVars>
            <variable name="Cycle">
              <type>
                <REAL />
              </type>
              <documentation>
                <xhtml xmlns="http://www.w3.org/1999/xhtml">the task's period in s</xhtml>
              </documentation>
            </variable>
            <variable name="PV">
              <type>
                <REAL />
              </type>
            </variable>
          </inputVars>
          <outputVars>
            <variable name="OUT">
              <type>
                <REAL />
              </type>
            </variable>
          </outputVars>
          <localVars>
            <variable name="SP">
              <type>
                <REAL />
              </type>
            </variable>
            <variable name="Manual">
              <type>
                <BOOL />
              </type>
              <initialValue>
                <simpleValue value="TRUE" />
              </initialValue>
            </variable>
            <variable name="ManualOut">
              <type>
                <REAL />
              </type>
            </variable>
            <variable name="Tune">
              <type>
                <derived name="TuneTags" />
              </type>
            </variable>
            <variable name="Guard">
              <type>
                <derived name="TuningGuard" />
              </type>
            </variable>
            <variable name="Controller">
              <type>
                <derived name="RstController" />
              </type>
            </variable>
          </localVars>
        </interface>
        <body>
          <ST>
            <xhtml xmlns="http://www.w3.org/1999/xhtml">Guard(Cycle := Cycle, PV := PV, OUT := OUT, Manual := Manual, ManualOut := ManualOut);
Controller(Cycle := Cycle, PV := PV, SP := SP, Manual := Manual, ManualOut := ManualOut);
OUT := Controller.OUT;</xhtml>
          </ST>
        </body>
        <documentation>
          <xhtml xmlns="http://www.w3.org/1999/xhtml">One loop: an RST controller with a guard beside it. Publish the instance over OPC UA.
   The inputs that the calls leave out are the ones that the tuner writes.</xhtml>
        </documentation>
      </pou>
      <pou name="Analyser" pouType="program">
        <interface>
          <localVars>
            <variable name="Concentration">
              <type>
                <REAL />
              </type>
              <documentation>
                <xhtml xmlns="http://www.w3.org/1999/xhtml">from the analog input</xhtml>
              </documentation>
            </variable>
            <variable name="DosingValve">
              <type>
                <REAL />
              </type>
              <documentation>
                <xhtml xmlns="http://www.w3.org/1999/xhtml">to the analog output</xhtml>
              </documentation>
            </variable>
            <variable name="AIC104">
              <type>
                <derived name="GuardedRstLoop" />
              </type>
            </variable>
          </localVars>
        </interface>
        <body>
          <ST>
            <xhtml xmlns="http://www.w3.org/1999/xhtml">AIC104(Cycle := 0.01, PV := Concentration);
DosingValve := AIC104.OUT;</xhtml>
          </ST>
        </body>
        <documentation>
          <xhtml xmlns="http://www.w3.org/1999/xhtml">Run this in a task of 10 ms.</xhtml>
        </documentation>
      </pou>
    </pous>
  </types>
  <instances>
    <configurations />
  </instances>
</project>

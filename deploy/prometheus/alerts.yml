# Example rules, for a scrape job named "relaytune".
groups:
  - name: relaytune
    rules:
      - alert: RelaytuneLoopNeedsAttention
        expr: relaytune_loop_needs_attention > 0
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.loop }} could not be put back as it was found"
          description: Check its mode, output and coefficients on the HMI now.

      # A pod that has vanished is no longer scraped, so its "up" is not 0: it is missing.
      # An area is known by its namespace, since a new pod has a new address.
      - alert: RelaytuneDown
        expr: >-
          up{job="relaytune"} == 0
          or absent(up{job="relaytune"})
          or (group by (job, namespace) (max_over_time(up{job="relaytune"}[7d]))
          unless on (job, namespace) up{job="relaytune"})
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: 'relaytune on {{ or $labels.instance $labels.namespace "every host" }} does not answer'
          description: A loop that was under test may still be in manual. Starting the service puts it back.

      - alert: RelaytunePlcOffline
        expr: relaytune_plc_connected == 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "No connection to PLC {{ $labels.plc }}"
          description: Its loops cannot be tuned. The page and the log give the cause.

      - alert: RelaytunePlcConnectionUnsteady
        expr: increase(relaytune_plc_connections_total[30m]) > 5
        labels: {severity: warning}
        annotations:
          summary: "The connection to PLC {{ $labels.plc }} keeps dropping"
          description: Tests will abort. Check the network, and the PLC's limit on sessions.

      - alert: RelaytuneStorageFailed
        expr: relaytune_storage_ok == 0
        for: 1m
        labels: {severity: warning}
        annotations:
          summary: relaytune cannot write its history
          description: No run can start. Check the disk that holds the state folder.

      - alert: RelaytuneScansLate
        expr: >-
          rate(relaytune_scan_lateness_ratio_bucket{le="0.5"}[10m])
          / ignoring(le) rate(relaytune_scan_lateness_ratio_count[10m]) < 0.99
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: More than 1 % of scans are over half a scan late
          description: Lengthen the scan, or run fewer tests at once.

      - alert: RelaytuneRunsAborted
        expr: increase(relaytune_runs_total{outcome="aborted"}[1h]) > 3
        labels: {severity: info}
        annotations:
          summary: Several runs were aborted within an hour
          description: Their reports give the causes.

  # These need a [monitor] table.
  - name: relaytune-monitoring
    rules:
      - alert: RelaytuneLoopNeedsRepair
        expr: relaytune_loop_finding{cure="repair"} > 0
        for: 1h
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.loop }} needs a repair: {{ $labels.code }}"
          description: No tuning cures this. The page and `relaytune health` give the evidence.

      - alert: RelaytuneLoopNeedsTuning
        expr: relaytune_loop_finding{cure="tune"} > 0
        for: 8h
        labels: {severity: info}
        annotations:
          summary: "{{ $labels.loop }} needs a tuning: {{ $labels.code }}"
          description: Start a test from the page, or accept the proposal if there is one.

      - alert: RelaytuneMonitoringFailed
        expr: relaytune_monitor_ok == 0
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: relaytune cannot keep or judge the samples of its loops
          description: The findings are growing old. The page and the log give the cause.

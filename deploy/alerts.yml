# Prometheus alert rules for motewatch. They expect a scrape job called motewatch.
groups:
  - name: motewatch
    rules:
      - alert: MotewatchDown
        expr: up{job="motewatch"} == 0
        for: 2m
        labels: { severity: critical }
        annotations:
          summary: "{{ $labels.instance }} does not answer"
      - alert: MotewatchNotReady
        expr: motewatch_ready == 0
        for: 3m
        labels: { severity: critical }
        annotations:
          summary: "{{ $labels.site }} is not being tracked; /healthz names the failing part"
      - alert: MotewatchSourceOut
        expr: motewatch_source_state{state="up"} == 0
        for: 2m
        labels: { severity: critical }
        annotations:
          summary: "{{ $labels.site }} gets nothing from {{ $labels.source }}"
      - alert: MotewatchDroppingDetections
        expr: increase(motewatch_dropped_detections_total[10m]) > 0
        labels: { severity: critical }
        annotations:
          summary: "Detections from {{ $labels.source }} were lost to a full spool or disk"
      - alert: MotewatchSpoolFilling
        expr: motewatch_spool_bytes > 32 * 1024 * 1024
        for: 10m
        labels: { severity: warning }
        annotations:
          summary: "Detections from {{ $labels.source }} are piling up in its gateway"
      - alert: MotewatchDiskFilling
        expr: >-
          motewatch_disk_free_bytes < 512 * 1024 * 1024
          or predict_linear(motewatch_disk_free_bytes[6h], 3 * 86400) < 0
        for: 30m
        labels: { severity: warning }
        annotations:
          summary: "The history's disk on {{ $labels.instance }} is nearly full, or will be in 3 days"
      - alert: MotewatchFallingBehind
        expr: motewatch_stream_lag_entries > 100
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: "The worker of {{ $labels.site }} is not keeping up"
      - alert: MotewatchSlowScans
        expr: avg_over_time(motewatch_scan_seconds[10m]) > 0.8 * motewatch_period_seconds
        for: 10m
        labels: { severity: warning }
        annotations:
          summary: "Scans of {{ $labels.site }} take most of its period"
      - alert: MotewatchOverloaded
        expr: avg_over_time(motewatch_overloaded[10m]) > 0.5
        for: 10m
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.site }} has more input than the tracker's limits"
      - alert: MotewatchFrameErrors
        expr: rate(motewatch_frame_errors_total[10m]) > 0.05 * rate(motewatch_frames_total[10m])
        for: 10m
        labels: { severity: warning }
        annotations:
          summary: "Many frames from {{ $labels.source }} are damaged; check its cable and baud rate"
      - alert: MotewatchMalformedEntries
        expr: increase(motewatch_malformed_entries_total[10m]) > 0
        labels: { severity: warning }
        annotations:
          summary: "Something writes unreadable entries into the streams of {{ $labels.site }}"
      - alert: MotewatchFaultySensors
        expr: motewatch_sensors{state=~"silent|dead|stuck"} > 0
        for: 30m
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.site }} has sensors that are {{ $labels.state }}"
      - alert: MotewatchOutputFailing
        expr: motewatch_failing_outputs > 0
        for: 10m
        labels: { severity: warning }
        annotations:
          summary: "A webhook or broker does not take the events of {{ $labels.instance }}"

# Prometheus alert rules. List this file under rule_files, and scrape each server's /metrics as the job "screening".
# docs/manual/operations.md says what to do about each.
groups:
  - name: screening
    rules:
      - alert: ScreeningServerDown
        expr: up{job="screening"} == 0 or absent(up{job="screening"})
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: A server does not answer, or none is scraped. The other alerts cannot fire for it.

      - alert: ScreeningStoreDown
        expr: screening_store_up == 0
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} cannot store a decision. Its log has the cause and the mend."

      - alert: ScreeningLostTail
        expr: screening_stream_status{status="lost_tail"} == 1
        labels: {severity: critical}
        annotations:
          summary: "The store lacks records of {{ $labels.stream }}. Stop every server and command."

      - alert: ScreeningStreamUnreadable
        expr: screening_stream_status{status=~"damaged|unavailable"} == 1 and on (instance) screening_store_up == 1
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.stream }} is {{ $labels.status }}, and decides nobody. The server's log says why."

      - alert: ScreeningSubmissionsRefused
        expr: increase(screening_requests_total{route="/v1/streams/{name}/candidates", code=~"5.."}[2m]) > 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} keeps answering sites with {{ $labels.code }}."

      - alert: ScreeningJobFailed
        expr: max by (stream, task) (screening_job_failed) == 1
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: "The {{ $labels.task }} job fails on {{ $labels.stream }}. `screening status` says why."

      # These ages suit the default --check-every and --backup-every.
      - alert: ScreeningJobsStalled
        expr: |
          max by (stream) (screening_stream_records)
          unless on (stream) (
            time() - screening_job_last_run_timestamp_seconds{task="verify"} < 15 * 60
            and on (stream) time() - screening_job_last_run_timestamp_seconds{task="backup"} < 2 * 3600
          )
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.stream }} is not being verified or backed up. One server must run without --no-jobs."

      - alert: ScreeningStreamAlarm
        expr: max by (stream) (delta(screening_stream_alarms[1h])) > 0
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.stream }} has a new alarm. Tell the statistician."

      - alert: ScreeningStreamStarving
        expr: max by (stream) (screening_stream_starving) == 1
        labels: {severity: warning}
        annotations:
          summary: "The level of {{ $labels.stream }} is too low to enroll in practice. Tell the statistician."

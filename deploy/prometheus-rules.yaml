# Sample alerting rules, for a scrape job named "wearwatch": see docs/page.md.
groups:
  - name: wearwatch-daemon
    rules:
      - alert: WearwatchDown
        expr: up{job="wearwatch"} == 0
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: "wearwatch on {{ $labels.instance }} does not answer, so its assets may be unwatched."
      - alert: WearwatchHung
        expr: wearwatch_heartbeat_age_seconds > 30
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: "The processing loop on {{ $labels.instance }} has stopped. Restart the daemon."
      - alert: WearwatchBrokerLost
        expr: wearwatch_broker_connected == 0
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} has no link to its broker. Its page and log say why."
      - alert: WearwatchAlertsRefused
        expr: wearwatch_broker_refuses_alerts == 1
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: "The broker refuses the alerts of {{ $labels.instance }}. Mend its access list."
      - alert: WearwatchBrokerUnfit
        expr: wearwatch_broker_problems > 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "The broker of {{ $labels.instance }} loses or shortens messages. Its page and log say why."
      - alert: WearwatchOutboxStuck
        expr: wearwatch_outbox_depth > 0
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: "{{ $value }} alerts on {{ $labels.instance }} have not reached the broker."
      - alert: WearwatchNoInput
        # Widen the window for a fleet that reports less often than hourly.
        expr: increase(wearwatch_accepted_total[1h]) == 0
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} has taken no sample or event for an hour."
      - alert: WearwatchRejects
        # A repeat is harmless: it counted the first time.
        expr: |
          sum without (cause) (rate(wearwatch_rejected_total{cause!="repeated"}[15m]))
            > 0.05 * rate(wearwatch_messages_total[15m])
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} rejects more than one input for every 20 messages. Its page shows the last."
      - alert: WearwatchSlow
        expr: histogram_quantile(0.99, rate(wearwatch_commit_latency_seconds_bucket[10m])) > 1
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} takes over a second to commit. Check its disk, or split the fleet."
      - alert: WearwatchReloadRefused
        expr: wearwatch_last_reload_successful == 0
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} refused a reload, and still serves its earlier settings."

  - name: wearwatch-fleet
    rules:
      - alert: WearwatchCriticalUnacknowledged
        expr: wearwatch_alerts{severity="critical", state="active"} > 0
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: "Nobody has acknowledged {{ $value }} critical {{ $labels.kind }} alerts on {{ $labels.instance }}."
      - alert: WearwatchWarningUnacknowledged
        expr: wearwatch_alerts{severity="warning", state="active"} > 0
        for: 8h
        labels: {severity: warning}
        annotations:
          summary: "Nobody has acknowledged {{ $value }} {{ $labels.kind }} alerts on {{ $labels.instance }}."
      - alert: WearwatchDataInDoubt
        expr: |
          sum without (status) (wearwatch_assets{status=~"stale|out_of_range"})
            > 0.1 * sum without (status) (wearwatch_assets)
        for: 30m
        labels: {severity: warning}
        annotations:
          summary: "Over a tenth of the assets on {{ $labels.instance }} have stale or implausible data."

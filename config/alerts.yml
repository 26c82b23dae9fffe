# Example alert rules for Prometheus. They expect stations to be scraped under the job "edgectl".
groups:
  - name: edgectl
    rules:
      - alert: StationDown
        expr: up{job="edgectl"} == 0
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} does not answer. If it has stopped, its chargers go to their fallbacks."

      - alert: GuardStalled
        expr: edgectl_healthy == 0 or rate(edgectl_guard_cycles_total[5m]) == 0
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: "The guard loop of {{ $labels.station }} has stalled."

      - alert: GridAboveGrant
        expr: edgectl_grid_power_watts > 1.02 * edgectl_grant_watts + 500
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.station }} draws {{ $value | humanize }}W, which is more than it may."

      - alert: CircuitAboveFuse
        expr: abs(edgectl_circuit_current_amperes) > ignoring (phase) group_left edgectl_circuit_fuse_amperes
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.phase }} of circuit {{ $labels.circuit }} at {{ $labels.station }} carries {{ $value | humanize }} A, which is more than its fuse."

      - alert: GeneratorIgnoresLimit
        expr: edgectl_generator_power_watts > edgectl_generator_limit_watts + 0.1 * edgectl_generator_rated_watts
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "Generator {{ $labels.generator }} of {{ $labels.station }} gives {{ $value | humanize }}W, which is more than it is curtailed to."

      - alert: StationRestarting
        expr: changes(process_start_time_seconds{job="edgectl"}[30m]) > 2
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} keeps restarting."

      - alert: DeviceOffline
        expr: edgectl_device_online == 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "The Modbus device '{{ $labels.device }}' of {{ $labels.station }} gives no readings."

      - alert: ChargerOffline
        expr: max by (station, charger) (edgectl_outlet_online) == 0
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.charger }} of {{ $labels.station }} is not connected."

      - alert: OutletFaulted
        expr: edgectl_outlet_faulted == 1
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "Outlet {{ $labels.outlet }} of {{ $labels.charger }} reports a fault."

      - alert: JournalInTrouble
        expr: edgectl_alert{source="journal"} == 1
        for: 1m
        labels: {severity: warning}
        annotations:
          summary: "The journal of {{ $labels.station }} has the alert '{{ $labels.kind }}'. Sessions may be lost."

      - alert: BackEndBehind
        expr: min_over_time(edgectl_outbox_messages[30m]) > 0
        for: 30m
        labels: {severity: warning}
        annotations:
          summary: "Messages of {{ $labels.station }} have been waiting for the back end for half an hour."

      - alert: StationAlert
        expr: edgectl_alert{source!="journal"} == 1
        for: 30m
        labels: {severity: info}
        annotations:
          summary: "{{ $labels.station }}: {{ $labels.source }} has the alert '{{ $labels.kind }}'. Its dashboard says more."

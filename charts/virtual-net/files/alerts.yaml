groups:
  - name: virtual-net
    rules:
      - alert: VnetRendezvousAbsent
        expr: absent(vnet_world_open)
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: "No Rendezvous reports a world, so nobody can log in and nothing is repaired."
      - alert: VnetWorldClosed
        expr: vnet_world_open == 0
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: "Nobody can log in to {{ $labels.namespace }}/{{ $labels.world }}. `vnet get worlds` says why."
      - alert: VnetGroupsStalled
        expr: sum by (namespace, world) (vnet_groups{state=~"Stalled|Leaderless"}) > 0
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: "Groups of {{ $labels.namespace }}/{{ $labels.world }} confirm nothing."
      - alert: VnetPlayRolledBack
        expr: increase(vnet_events_total{reason="MajorityLost"}[10m]) > 0
        labels: {severity: critical}
        annotations:
          summary: "Groups in {{ $labels.namespace }} have lost their majority, and may have gone back to a checkpoint."
      - alert: VnetReplicaDiverged
        expr: increase(vnet_events_total{reason="Diverged"}[1h]) > 0
        labels: {severity: warning}
        annotations:
          summary: "A replica in {{ $labels.namespace }} had another state than its group. `vnet get events` names its node: check that memory."
      - alert: VnetReplicaStopped
        expr: increase(vnet_events_total{reason="ReplicaStopped"}[1h]) > 0
        labels: {severity: warning}
        annotations:
          summary: "A replica in {{ $labels.namespace }} has broken an invariant, and was replaced. `vnet get events` says which: please report it."
      - alert: VnetGroupsDegraded
        expr: vnet_groups{state="Degraded"} > 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "Groups of {{ $labels.namespace }}/{{ $labels.world }} have fewer replicas than their minimum."
      - alert: VnetCheckpointsFailing
        expr: vnet_groups{state="Unsaved"} > 0
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: "Groups of {{ $labels.namespace }}/{{ $labels.world }} cannot be saved."
      - alert: VnetConfirmationsSlow
        expr: histogram_quantile(0.9, sum by (namespace, world, le) (rate(vnet_confirmation_delay_seconds_bucket[5m]))) > 1
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "A tenth of the groups of {{ $labels.namespace }}/{{ $labels.world }} wait over a second for confirmations."
      - alert: VnetWorldOverloaded
        expr: avg_over_time(vnet_world_overloaded[5m]) > 0.25
        for: 2m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.namespace }}/{{ $labels.world }} makes new players wait, and may run slowly. Add cache nodes."
      - alert: VnetBackupOld
        expr: time() - (vnet_backup_timestamp_seconds != 0) > 2 * 86400
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "The last good backup of {{ $labels.namespace }}/{{ $labels.world }} is over two days old."
      - alert: VnetTransfersStuck
        expr: vnet_transfers_stuck > 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "Transfers in {{ $labels.namespace }}/{{ $labels.world }} are stuck as {{ $labels.cause }}. `vnet get transfers` lists them."
      - alert: VnetNodesMissing
        expr: vnet_pool_ready_nodes < vnet_pool_declared_nodes
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "Pool {{ $labels.namespace }}/{{ $labels.pool }} lacks nodes."
      - alert: VnetPoolNearlyFull
        expr: vnet_pool_used_slots > 0.9 * vnet_pool_slots
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "Pool {{ $labels.namespace }}/{{ $labels.pool }} has under a tenth of its slots free."
      - alert: VnetNodeBusy
        expr: rate(process_cpu_seconds_total[5m]) > 0.85 and on (namespace, node) vnet_connections
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "Node {{ $labels.namespace }}/{{ $labels.node }} fills its core. Add nodes, or lower the slots."
      - alert: VnetVolumeFaulty
        expr: vnet_storage_faulty == 1
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: "The volume of {{ $labels.namespace }}/{{ $labels.node }} does not answer."
      - alert: VnetStorageNotWhole
        expr: min by (namespace, pool) (vnet_storage_whole) == 0
        for: 30m
        labels: {severity: warning}
        annotations:
          summary: "Pool {{ $labels.namespace }}/{{ $labels.pool }} has not finished its repair."
      - alert: VnetClockOff
        expr: abs(vnet_node_clock_offset_seconds) > 5
        for: 15m
        labels: {severity: info}
        annotations:
          summary: "The clock of {{ $labels.namespace }}/{{ $labels.node }} is off. Play does not mind, but logs and traces do."

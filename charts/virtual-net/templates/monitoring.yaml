{{- define "virtual-net.monitoring" -}}
name: {{ include "virtual-net.prefix" . }}-monitoring
namespace: {{ .Release.Namespace | quote }}
labels:
  app.kubernetes.io/name: virtual-net
  {{- with .Values.monitoring.labels }}
  {{- toYaml . | nindent 2 }}
  {{- end }}
{{- end }}
{{- if .Values.monitoring.podMonitor }}
{{- if and .Values.networkPolicy.enabled (not .Values.monitoring.namespace) }}
{{- fail "set monitoring.namespace to where Prometheus runs, or the NetworkPolicies will keep it out" }}
{{- end }}
---
apiVersion: monitoring.coreos.com/v1
kind: PodMonitor
metadata: {{- include "virtual-net.monitoring" . | nindent 2 }}
spec:
  namespaceSelector: {any: true}
  selector:
    matchLabels: {app.kubernetes.io/name: virtual-net}
  podMetricsEndpoints:
    - port: health
      # The operator reports on each world under that world's namespace, and not under its own.
      honorLabels: true
{{- end }}
{{- if .Values.monitoring.alerts }}
---
apiVersion: monitoring.coreos.com/v1
kind: PrometheusRule
metadata: {{- include "virtual-net.monitoring" . | nindent 2 }}
spec: {{- .Files.Get "files/alerts.yaml" | trim | nindent 2 }}
        {{- range .Values.backups }}
        - alert: VnetBackupNeverMade
          expr: max by (namespace, world) (vnet_backup_timestamp_seconds{namespace="{{ .namespace }}", world="{{ .world }}"}) == 0
          for: 2d
          labels: {severity: warning}
          annotations:
            summary: "No scheduled backup of {{ .namespace }}/{{ .world }} has succeeded. See the log of its Job."
        {{- end }}
{{- end }}
{{- if .Values.monitoring.dashboard }}
---
apiVersion: v1
kind: ConfigMap
metadata:
  {{- include "virtual-net.monitoring" . | nindent 2 }}
    grafana_dashboard: "1"
data:
  virtual-net.json: {{ .Files.Get "files/dashboard.json" | quote }}
{{- end }}

{{- define "virtual-net.name" -}}
{{ printf "%s-operator" (.Release.Name | trunc 50 | trimSuffix "-") }}
{{- end }}

{{- define "virtual-net.image" -}}
{{ .Values.image.repository }}:{{ .Values.image.tag | default .Chart.AppVersion | toString }}
{{- end }}

{{/* `vnet` finds the operator's pod by these. */}}
{{- define "virtual-net.selector" -}}
app.kubernetes.io/name: virtual-net
app.kubernetes.io/component: operator
{{- end }}

{{- define "virtual-net.prefix" -}}
{{ .Release.Name | trunc 50 | trimSuffix "-" }}
{{- end }}

{{- define "virtual-net.name" -}}
{{ include "virtual-net.prefix" . }}-operator
{{- end }}

{{/* A values file gives a numeric tag as a float, which toString would print as 2.0260101e+07. */}}
{{- define "virtual-net.image" -}}
{{- $tag := .Values.image.tag | toJson | trimAll "\"" -}}
{{ .Values.image.repository }}:{{ has $tag (list "" "null") | ternary .Chart.AppVersion $tag }}
{{- end }}

{{- define "virtual-net.rendezvous" -}}
https://{{ include "virtual-net.name" . }}.{{ .Release.Namespace }}.svc:7300
{{- end }}

{{/* `vnet` finds the operator's pods by these. */}}
{{- define "virtual-net.selector" -}}
app.kubernetes.io/name: virtual-net
app.kubernetes.io/component: operator
{{- end }}

{{/* For each of the operator's own objects in the release's namespace. */}}
{{- define "virtual-net.metadata" -}}
name: {{ include "virtual-net.name" . }}
namespace: {{ .Release.Namespace | quote }}
labels: {{- include "virtual-net.selector" . | nindent 2 }}
{{- end }}

apiVersion: v1
kind: Service
metadata: {{- include "virtual-net.metadata" . | nindent 2 }}
spec:
  type: {{ .Values.service.type }}
  ipFamilyPolicy: {{ .Values.service.ipFamilyPolicy }}
  selector:
    {{- include "virtual-net.selector" . | nindent 4 }}
    # Only the leader runs the Rendezvous. It puts this label on its own pod.
    virtualnet.dev/leader: "true"
  ports:
    - name: rendezvous
      port: 7300
      targetPort: rendezvous
      {{- if and .Values.service.nodePort (ne .Values.service.type "ClusterIP") }}
      nodePort: {{ .Values.service.nodePort }}
      {{- end }}
{{- if .Values.networkPolicy.enabled }}
---
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata: {{- include "virtual-net.metadata" . | nindent 2 }}
spec:
  podSelector:
    matchLabels: {{- include "virtual-net.selector" . | nindent 6 }}
  # Egress stays open, for the API server, a collector and studios' JWKS URLs.
  policyTypes: [Ingress]
  ingress:
    - ports: [{protocol: TCP, port: 7300}]
    # The kubelet's probes need no rule: a pod's own machine can always reach it.
    - ports: [{protocol: TCP, port: 8080}]
      from:
        - podSelector:
            matchLabels: {{- include "virtual-net.selector" . | nindent 14 }}
        {{- with .Values.monitoring.namespace }}
        - namespaceSelector:
            matchLabels: {kubernetes.io/metadata.name: {{ quote . }}}
        {{- end }}
{{- end }}

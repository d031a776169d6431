apiVersion: v1
kind: Pod
metadata:
  name: {{ include "virtual-net.prefix" . }}-check
  namespace: {{ .Release.Namespace | quote }}
  labels:
    app.kubernetes.io/name: virtual-net
    app.kubernetes.io/component: check
  annotations:
    helm.sh/hook: test
    # A pod that failed stays, for its log.
    helm.sh/hook-delete-policy: before-hook-creation,hook-succeeded
spec:
  # The operator's pods are ready before one of them leads, so a check just after an install may need a second try.
  restartPolicy: OnFailure
  activeDeadlineSeconds: 120
  automountServiceAccountToken: false
  {{- include "virtual-net.pod" . | nindent 2 }}
  containers:
    - name: check
      {{- include "virtual-net.container" . | nindent 6 }}
      args:
        - operator
        - --check
        - --rendezvous={{ include "virtual-net.rendezvous" . }}

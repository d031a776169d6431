apiVersion: apps/v1
kind: Deployment
metadata:
  name: {{ include "virtual-net.name" . }}
  namespace: {{ .Release.Namespace }}
  labels: {{- include "virtual-net.selector" . | nindent 4 }}
spec:
  # Each would run a Rendezvous of its own, so there must never be two.
  replicas: 1
  strategy:
    type: Recreate
  selector:
    matchLabels: {{- include "virtual-net.selector" . | nindent 6 }}
  template:
    metadata:
      labels: {{- include "virtual-net.selector" . | nindent 8 }}
    spec:
      serviceAccountName: {{ include "virtual-net.name" . }}
      enableServiceLinks: false
      nodeSelector: {{- toYaml .Values.operator.nodeSelector | nindent 8 }}
      # Logins and repairs wait while its machine is dead. By default it would be moved only after five minutes.
      tolerations:
        - {key: node.kubernetes.io/not-ready, operator: Exists, effect: NoExecute, tolerationSeconds: 0}
        - {key: node.kubernetes.io/unreachable, operator: Exists, effect: NoExecute, tolerationSeconds: 0}
      securityContext:
        runAsNonRoot: true
        runAsUser: 65532
        seccompProfile: {type: RuntimeDefault}
      containers:
        - name: operator
          image: {{ include "virtual-net.image" . | quote }}
          imagePullPolicy: {{ .Values.image.pullPolicy }}
          args:
            - operator
            - --node-image={{ include "virtual-net.image" . }}
            - --node-image-pull-policy={{ .Values.image.pullPolicy }}
            - --rendezvous=http://{{ include "virtual-net.name" . }}.{{ .Release.Namespace }}.svc:7300
          ports:
            - {name: rendezvous, containerPort: 7300}
            - {name: health, containerPort: 8080}
          # It listens only once it has listed its resources, which takes as long as the API server is away.
          startupProbe:
            httpGet: {path: /healthz, port: health}
            periodSeconds: 1
            failureThreshold: 3600
          livenessProbe:
            httpGet: {path: /healthz, port: health}
            timeoutSeconds: 3
            failureThreshold: 6
          resources: {{- toYaml .Values.operator.resources | nindent 12 }}
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL]}
---
apiVersion: v1
kind: Service
metadata:
  name: {{ include "virtual-net.name" . }}
  namespace: {{ .Release.Namespace }}
  labels: {{- include "virtual-net.selector" . | nindent 4 }}
spec:
  selector: {{- include "virtual-net.selector" . | nindent 4 }}
  ports:
    - {name: rendezvous, port: 7300, targetPort: rendezvous}

apiVersion: apps/v1
kind: Deployment
metadata: {{- include "virtual-net.metadata" . | nindent 2 }}
spec:
  replicas: {{ .Values.operator.replicas }}
  strategy:
    type: RollingUpdate
    rollingUpdate:
      maxSurge: 1
      # An old pod may go first, so that a rollout needs no spare room, unless it is the only one.
      maxUnavailable: {{ gt (int .Values.operator.replicas) 1 | ternary 1 0 }}
  selector:
    matchLabels: {{- include "virtual-net.selector" . | nindent 6 }}
  template:
    metadata:
      labels: {{- include "virtual-net.selector" . | nindent 8 }}
    spec:
      serviceAccountName: {{ include "virtual-net.name" . }}
      {{- include "virtual-net.pod" . | nindent 6 }}
      {{- with .Values.operator.priorityClassName }}
      priorityClassName: {{ . | quote }}
      {{- end }}
      # A standby takes over through the API server, so one machine should not hold both that and the leader.
      affinity:
        nodeAffinity:
          preferredDuringSchedulingIgnoredDuringExecution:
            - weight: 100
              preference:
                matchExpressions: [{key: node-role.kubernetes.io/control-plane, operator: DoesNotExist}]
      topologySpreadConstraints:
        - topologyKey: kubernetes.io/hostname
          maxSkew: 1
          whenUnsatisfiable: DoNotSchedule
          labelSelector:
            matchLabels: {{- include "virtual-net.selector" . | nindent 14 }}
          # Counting the pods that a rollout is about to remove could leave both new ones on one machine.
          matchLabelKeys: [pod-template-hash]
          # A dead or cordoned machine does not count, so the last one left can take both pods.
          nodeTaintsPolicy: Honor
      containers:
        - name: operator
          {{- include "virtual-net.container" . | nindent 10 }}
          args:
            - operator
            - --node-image={{ include "virtual-net.image" . }}
            - --node-image-pull-policy={{ .Values.image.pullPolicy }}
            - --rendezvous={{ include "virtual-net.rendezvous" . }}
            - --namespace={{ .Release.Namespace }}
            - --pod=$(POD_NAME)
            - --rotate-every={{ .Values.authority.rotateEvery }}
            {{- if .Values.networkPolicy.enabled }}
            - --network-policies
            {{- with .Values.monitoring.namespace }}
            - --monitoring-namespace={{ . }}
            {{- end }}
            {{- end }}
            {{- if .Values.tls.secretName }}
            - --public-certificate=/tls
            {{- end }}
          env:
            - name: POD_NAME
              valueFrom: {fieldRef: {fieldPath: metadata.name}}
            # The operator gives these to its nodes too.
            - {name: VNET_LOG_FORMAT, value: {{ .Values.telemetry.logFormat | quote }}}
            {{- with .Values.telemetry.otlpEndpoint }}
            - {name: OTEL_EXPORTER_OTLP_ENDPOINT, value: {{ quote . }}}
            {{- end }}
            {{- range $name, $value := .Values.telemetry.env }}
            - {name: {{ $name }}, value: {{ kindIs "string" $value | ternary $value (toJson $value) | quote }}}
            {{- end }}
          ports:
            - {name: rendezvous, containerPort: 7300}
            - {name: health, containerPort: 8080}
          livenessProbe:
            httpGet: {path: /healthz, port: health}
            timeoutSeconds: 3
            failureThreshold: 6
          # An unready leader drops out of the Service, so a busy board gets half a minute.
          readinessProbe:
            httpGet: {path: /readyz, port: health}
            periodSeconds: 3
            timeoutSeconds: 3
            failureThreshold: 10
      {{- with .Values.tls.secretName }}
          volumeMounts:
            - {name: tls, mountPath: /tls, readOnly: true}
      volumes:
        - name: tls
          # 288 is mode 0440, and fsGroup gives the files to the operator's group.
          secret: {secretName: {{ quote . }}, defaultMode: 288}
      {{- end }}
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata: {{- include "virtual-net.metadata" . | nindent 2 }}
spec:
  maxUnavailable: 1
  # A pod that never became ready must not hold a drain up.
  unhealthyPodEvictionPolicy: AlwaysAllow
  selector:
    matchLabels: {{- include "virtual-net.selector" . | nindent 6 }}

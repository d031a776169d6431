{{- range $backup := .Values.backups }}
{{- with $ }}
---
apiVersion: batch/v1
kind: CronJob
metadata:
  # The name of a CronJob has at most 52 characters.
  name: {{ printf "vnet-backup-%s" (gt (len $backup.world) 40 | ternary (sha256sum $backup.world | trunc 40) $backup.world) }}
  namespace: {{ $backup.namespace | quote }}
  labels: {app.kubernetes.io/name: virtual-net, app.kubernetes.io/component: backup}
spec:
  schedule: {{ $backup.schedule | default "17 3 * * *" | quote }}
  concurrencyPolicy: Forbid
  jobTemplate:
    spec:
      backoffLimit: 3
      # A run that hangs must not keep the next ones from starting.
      activeDeadlineSeconds: 82800
      template:
        metadata:
          labels: {app.kubernetes.io/name: virtual-net, app.kubernetes.io/component: backup}
        spec:
          restartPolicy: Never
          automountServiceAccountToken: false
          {{- include "virtual-net.pod" . | nindent 10 }}
          containers:
            - name: backup
              {{- include "virtual-net.container" . | nindent 14 }}
              args:
                - backup
                - {{ $backup.s3 | default (printf "/backups/%s" $backup.world) | quote }}
                - --world={{ $backup.world }}
                - --keep={{ $backup.keep | default 14 | int }}
                - --rendezvous={{ include "virtual-net.rendezvous" . }}
                - --namespace={{ $backup.namespace }}
                - --authority=/admin/ca.crt
              env:
                - name: VNET_TOKEN
                  valueFrom: {secretKeyRef: {name: vnet-admin, key: token}}
              {{- with $backup.secretName }}
              envFrom: [{secretRef: {name: {{ quote . }}}}]
              {{- end }}
              volumeMounts:
                - {name: admin, mountPath: /admin, readOnly: true}
                {{- if $backup.claimName }}
                - {name: backups, mountPath: /backups}
                {{- end }}
          volumes:
            - name: admin
              secret: {secretName: vnet-admin, items: [{key: ca.crt, path: ca.crt}]}
            {{- with $backup.claimName }}
            - {name: backups, persistentVolumeClaim: {claimName: {{ quote . }}}}
            {{- end }}
{{- end }}
{{- end }}

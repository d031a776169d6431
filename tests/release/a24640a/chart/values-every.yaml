# Every value of the chart. Each that has `sample` in it must reach what the chart renders.
image: {repository: localhost/sample-repository, tag: sample-tag, pullPolicy: Never}
imagePullSecrets: [{name: sample-pull-secret}]
operator:
  replicas: 3
  resources:
    requests: {cpu: 1, memory: 128Mi}
    limits: {example.com/sample-resource: 1}
  nodeSelector: {pool: sample-selector}
  tolerations: [{key: sample-taint, operator: Equal, value: sample-value, effect: NoExecute, tolerationSeconds: 30}]
  priorityClassName: sample-priority
service: {type: LoadBalancer, nodePort: 30731, ipFamilyPolicy: SingleStack}
authority: {rotateEvery: 1h30m}
tls: {secretName: sample-certificate}
networkPolicy: {enabled: true}
telemetry:
  otlpEndpoint: http://sample-collector:4318
  env: {RUST_LOG: sample-level, OTEL_METRIC_EXPORT_INTERVAL: 5000}
  logFormat: json
monitoring:
  namespace: sample-monitoring
  labels: {release: sample-label}
  podMonitor: true
  alerts: true
  dashboard: true

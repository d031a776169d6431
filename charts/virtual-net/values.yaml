# The one image, for the operator and for every node. docs/install.md says how to build it.
image:
  repository: vnet
  # The chart's appVersion if empty.
  tag: ""
  pullPolicy: IfNotPresent

# For the operator's pods, as in [{name: my-registry}]. Node pods take those of their namespace's default ServiceAccount.
imagePullSecrets: []

operator:
  # One leads, and the others stand by.
  replicas: 2
  resources:
    requests:
      cpu: 50m
      memory: 64Mi
  nodeSelector: {}
  tolerations: []
  priorityClassName: ""

# In front of the Rendezvous, where players log in.
service:
  # NodePort lets players in from outside, with no load balancer.
  type: ClusterIP
  # Kubernetes picks one if this is 0.
  nodePort: 0
  ipFamilyPolicy: PreferDualStack

authority:
  # How often each namespace's CA is replaced.
  rotateEvery: 2160h

tls:
  # A kubernetes.io/tls Secret in the release's namespace, with a certificate that browsers accept.
  secretName: ""

networkPolicy:
  # One policy for the operator, and one for each NodePool.
  enabled: true

# One CronJob for each world that is listed, as docs/backup.md describes. Its namespace must exist.
backups: []
#  - {namespace: default, world: plaza, s3: "s3://BUCKET/PREFIX", secretName: s3-keys, schedule: "17 3 * * *", keep: 14}

# For the operator and every node. docs/telemetry.md has the metrics.
telemetry:
  # An OpenTelemetry Collector, as in http://collector.monitoring:4318. Nothing is sent if this is empty.
  otlpEndpoint: ""
  # More OTEL_* variables, and RUST_LOG.
  env: {}
  logFormat: text

monitoring:
  # Where Prometheus runs. The NetworkPolicies let its pods scrape.
  namespace: ""
  # On the three objects below, for whatever selects them.
  labels: {}
  # These two need the Prometheus Operator.
  podMonitor: false
  alerts: false
  # A ConfigMap that Grafana's sidecar picks up.
  dashboard: false

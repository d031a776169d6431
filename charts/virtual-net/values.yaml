# The one image, for the operator and for every node. docs/kubernetes.md says how to build it.
image:
  repository: vnet
  # The chart's appVersion if empty.
  tag: ""
  pullPolicy: IfNotPresent

operator:
  resources:
    requests:
      cpu: 50m
      memory: 64Mi
  nodeSelector: {}

# Every field of every resource, with no value at its default.
apiVersion: virtualnet.dev/v1alpha1
kind: NodePool
metadata:
  name: edge
  labels: {team: games}
spec:
  role: cache
  replicas: 9
  slots: 100000
  nodeSelector: {kubernetes.io/os: linux}
  tolerations: [{key: games, operator: Equal, value: "yes", effect: NoExecute, tolerationSeconds: 30}]
  resources:
    requests: {cpu: 500m, memory: 64Mi}
    limits: {memory: 1Gi}
  public: {firstPort: 63000, tlsSecret: browsers}
  autoscale: {minReplicas: 1, maxReplicas: 1000, slotUse: 100, shrinkAfter: 1m30s}
---
apiVersion: virtualnet.dev/v1alpha1
kind: NodePool
metadata:
  name: vault
spec:
  role: storage
  replicas: 6
  availability: 0.99
  collectEvery: 1s
  scrubEvery: 720h
  replaceAfter: 1.5s
  storageClassName: local-path
  volumeSize: 20Gi
  public: {firstPort: 1}
---
apiVersion: virtualnet.dev/v1alpha1
kind: World
metadata:
  name: couriers
spec:
  logic:
    module: 0123456789abcdef0123456789abcdef0123456789abcdef0123456789abcdef
  cycle: 10ms
  perceptionRange: 1000000000
  checkpointEvery: 24h
  cachePool: edge
  storagePool: vault
  group: {minReplicas: 5, extraReplicas: 4, repair: eager}
  tokens: {issuer: studio, jwks: "https://id.example/keys", audience: couriers}
---
apiVersion: virtualnet.dev/v1alpha1
kind: ReplicaGroup
metadata:
  name: depot
spec:
  world: couriers
  owner: Zoë's depot

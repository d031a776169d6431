# The sample world. It runs as it is under `vnet up -f` and `kubectl apply -f`.
apiVersion: virtualnet.dev/v1alpha1
kind: NodePool
metadata:
  name: fog
spec:
  role: cache
  replicas: 6
  slots: 2000
---
apiVersion: virtualnet.dev/v1alpha1
kind: NodePool
metadata:
  name: cloud
spec:
  role: storage
  replicas: 3
---
apiVersion: virtualnet.dev/v1alpha1
kind: World
metadata:
  name: plaza
spec:
  logic:
    builtin: plaza
  cycle: 50ms
  perceptionRange: 100
  checkpointEvery: 10s
  cachePool: fog
  storagePool: cloud
  group:
    minReplicas: 3
    extraReplicas: 2
---
# A group that stays up with nobody logged in. Other users' groups come and go with their sessions.
apiVersion: virtualnet.dev/v1alpha1
kind: ReplicaGroup
metadata:
  name: host
spec:
  world: plaza
  owner: host

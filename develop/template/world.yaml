# `vnet dev` runs this world on your machine, and `kubectl apply -f` runs it on a cluster.
apiVersion: virtualnet.dev/v1alpha1
kind: NodePool
metadata:
  name: fog
spec:
  # These nodes run the game. Three hold each room, and the fourth takes the place of one that dies.
  role: cache
  replicas: 4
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
  name: "GAME_NAME"
spec:
  logic:
    # Your module takes its place: at once under `vnet dev`, and after `vnet logic push` on a cluster.
    builtin: plaza
  # The tick.
  cycle: 50ms
  cachePool: fog
  storagePool: cloud
  group:
    minReplicas: 3
    extraReplicas: 0

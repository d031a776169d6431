# Only the required fields, so that the rest take their defaults.
apiVersion: virtualnet.dev/v1alpha1
kind: NodePool
metadata: {name: small}
spec: {role: cache, replicas: 3}
---
apiVersion: virtualnet.dev/v1alpha1
kind: NodePool
metadata: {name: disk}
spec: {role: storage, replicas: 1}
---
apiVersion: virtualnet.dev/v1alpha1
kind: World
metadata: {name: bare}
spec: {logic: {builtin: plaza}, cachePool: small, storagePool: disk}

# The sample world in the shape of `kubectl get virtualnet -o yaml --show-managed-fields`, with one player logged in.
apiVersion: v1
items:
- apiVersion: virtualnet.dev/v1alpha1
  kind: NodePool
  metadata:
    annotations:
      kubectl.kubernetes.io/last-applied-configuration: |
        {"apiVersion":"virtualnet.dev/v1alpha1","kind":"NodePool","metadata":{"annotations":{},"name":"fog","namespace":"default"},"spec":{"replicas":6,"role":"cache","slots":2000}}
    creationTimestamp: "2026-03-02T09:15:00Z"
    generation: 1
    managedFields:
    - apiVersion: virtualnet.dev/v1alpha1
      fieldsType: FieldsV1
      fieldsV1:
        f:metadata:
          f:annotations:
            .: {}
            f:kubectl.kubernetes.io/last-applied-configuration: {}
        f:spec:
          .: {}
          f:replicas: {}
      manager: kubectl-client-side-apply
      operation: Update
      time: "2026-03-02T09:15:00Z"
    name: fog
    namespace: default
    resourceVersion: "812"
    uid: 0b0f6c1e-7a55-4a43-9d0c-000000000001
  spec:
    availability: 0.9995
    collectEvery: 5m
    replicas: 6
    role: cache
    scrubEvery: 24h
    slots: 2000
  status:
    conditions:
    - lastTransitionTime: "2026-03-02T09:15:20Z"
      message: ""
      observedGeneration: 1
      reason: NodesReady
      status: "True"
      type: Ready
    readyNodes: 6
- apiVersion: virtualnet.dev/v1alpha1
  kind: NodePool
  metadata:
    creationTimestamp: null
    name: cloud
    namespace: default
  spec:
    replicas: 3
    role: storage
  status: {}
- apiVersion: virtualnet.dev/v1alpha1
  kind: ReplicaGroup
  metadata:
    name: host
    namespace: default
  spec:
    owner: host
    world: plaza
  status:
    generation: 7
- apiVersion: virtualnet.dev/v1alpha1
  kind: ReplicaGroup
  metadata:
    labels:
      virtualnet.dev/origin: login
    name: plaza-alice-5f2c91d07be4
    namespace: default
    ownerReferences:
    - apiVersion: virtualnet.dev/v1alpha1
      kind: World
      name: plaza
      uid: 0b0f6c1e-7a55-4a43-9d0c-000000000003
  spec:
    owner: alice
    world: plaza
- apiVersion: virtualnet.dev/v1alpha1
  kind: World
  metadata:
    generation: 4
    name: plaza
    namespace: default
    uid: 0b0f6c1e-7a55-4a43-9d0c-000000000003
  spec:
    cachePool: fog
    checkpointEvery: 10s
    cycle: 50ms
    group:
      extraReplicas: 2
      minReplicas: 3
      repair: lazy
    logic:
      builtin: plaza
    perceptionRange: 100
    storagePool: cloud
  status:
    logic: plaza
kind: List
metadata:
  resourceVersion: ""

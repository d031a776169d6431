# Generated from crds/: UPDATE_CRDS=1 cargo test --workspace the_chart_holds
apiVersion: apiextensions.k8s.io/v1
kind: CustomResourceDefinition
metadata:
  annotations:
    helm.sh/resource-policy: keep
  name: nodepools.virtualnet.dev
spec:
  group: virtualnet.dev
  names:
    categories:
    - virtualnet
    kind: NodePool
    plural: nodepools
    singular: nodepool
  scope: Namespaced
  versions:
  - additionalPrinterColumns:
    - jsonPath: .spec.role
      name: Role
      type: string
    - jsonPath: .spec.replicas
      name: Desired
      type: integer
    - jsonPath: .status.readyNodes
      name: Nodes
      type: integer
    - jsonPath: .status.conditions[?(@.type=='Ready')].status
      name: Ready
      type: string
    - jsonPath: .metadata.creationTimestamp
      name: Age
      type: date
    name: v1alpha1
    schema:
      openAPIV3Schema:
        description: A set of nodes with one role.
        properties:
          spec:
            description: >-
              A set of nodes with one role. Each node is one process, and on Kubernetes one
              pod.
            properties:
              availability:
                default: 0.9995
                description: "For a storage pool: the share of time that each file should be readable, if each machine is up 99% of the time."
                format: double
                maximum: 1.0
                minimum: 0.0
                type: number
              collectEvery:
                default: 5m
                description: "For a storage pool: how often content that nothing refers to is looked for. It goes after about four times this."
                maxLength: 20
                pattern: ^([0-9]+(\.[0-9]+)?(ms|s|m|h))+$
                type: string
                x-kubernetes-validations:
                - message: must be from 1s to 720h
                  rule: duration(self) >= duration('1s') && duration(self) <= duration('720h')
              replicas:
                description: The number of nodes.
                format: int32
                maximum: 1000.0
                minimum: 0.0
                type: integer
              role:
                description: Cache nodes host replicas. Storage nodes hold content.
                enum:
                - cache
                - storage
                type: string
                x-kubernetes-validations:
                - message: "cannot be changed: delete the resource and make a new one"
                  rule: self == oldSelf
              scrubEvery:
                default: 24h
                description: "For a storage pool: how often each node reads and checks all that it holds."
                maxLength: 20
                pattern: ^([0-9]+(\.[0-9]+)?(ms|s|m|h))+$
                type: string
                x-kubernetes-validations:
                - message: must be from 1s to 720h
                  rule: duration(self) >= duration('1s') && duration(self) <= duration('720h')
              slots:
                default: 2000
                description: The most replicas that one cache node hosts.
                format: int32
                maximum: 100000.0
                minimum: 1.0
                type: integer
            required:
            - replicas
            - role
            type: object
          status:
            nullable: true
            properties:
              conditions:
                items:
                  description: >-
                    Condition contains details for one aspect of the current state of this API
                    Resource.
                  properties:
                    lastTransitionTime:
                      description: >-
                        lastTransitionTime is the last time the condition transitioned from one status
                        to another. This should be when the underlying condition changed.  If that is not
                        known, then using the time when the API field changed is acceptable.
                      format: date-time
                      type: string
                    message:
                      description: >-
                        message is a human readable message indicating details about the transition.
                        This may be an empty string.
                      type: string
                    observedGeneration:
                      description: >-
                        observedGeneration represents the .metadata.generation that the condition was
                        set based upon. For instance, if .metadata.generation is currently 12, but the
                        .status.conditions[x].observedGeneration is 9, the condition is out of date with
                        respect to the current state of the instance.
                      format: int64
                      type: integer
                    reason:
                      description: >-
                        reason contains a programmatic identifier indicating the reason for the
                        condition's last transition. Producers of specific condition types may define expected
                        values and meanings for this field, and whether the values are considered a
                        guaranteed API. The value should be a CamelCase string. This field may not be empty.
                      type: string
                    status:
                      description: status of the condition, one of True, False, Unknown.
                      type: string
                    type:
                      description: type of condition in CamelCase or in foo.example.com/CamelCase.
                      type: string
                  required:
                  - lastTransitionTime
                  - message
                  - reason
                  - status
                  - type
                  type: object
                type: array
              readyNodes:
                description: Nodes whose heartbeats reach the Rendezvous.
                format: int32
                type: integer
            required:
            - conditions
            - readyNodes
            type: object
        required:
        - spec
        title: NodePool
        type: object
        x-kubernetes-validations:
        - message: "metadata.name: must be 1 to 40 lower-case letters, digits or inner hyphens"
          rule: self.metadata.name.size() <= 40 && !self.metadata.name.contains('.')
    served: true
    storage: true
    subresources:
      status: {}
---
apiVersion: apiextensions.k8s.io/v1
kind: CustomResourceDefinition
metadata:
  annotations:
    helm.sh/resource-policy: keep
  name: worlds.virtualnet.dev
spec:
  group: virtualnet.dev
  names:
    categories:
    - virtualnet
    kind: World
    plural: worlds
    singular: world
  scope: Namespaced
  versions:
  - additionalPrinterColumns:
    - jsonPath: .status.logic
      name: Logic
      type: string
    - jsonPath: .spec.cycle
      name: Cycle
      type: string
    - jsonPath: .status.conditions[?(@.type=='Ready')].status
      name: Ready
      type: string
    - jsonPath: .status.conditions[?(@.type=='Ready')].reason
      name: Reason
      type: string
    - jsonPath: .metadata.creationTimestamp
      name: Age
      type: date
    name: v1alpha1
    schema:
      openAPIV3Schema:
        description: "A world: its logic, its cycle and the size of its groups."
        properties:
          spec:
            description: What the groups of one world share.
            properties:
              cachePool:
                description: The NodePool, of role cache, whose nodes host the replicas.
                maxLength: 40
                pattern: ^[a-z0-9]([-a-z0-9]*[a-z0-9])?$
                type: string
              checkpointEvery:
                default: 10s
                description: >-
                  How often a group's state is saved, if it has changed. A change applies to
                  groups that are founded afterwards.
                maxLength: 20
                pattern: ^([0-9]+(\.[0-9]+)?(ms|s|m|h))+$
                type: string
                x-kubernetes-validations:
                - message: must be from 1s to 24h
                  rule: duration(self) >= duration('1s') && duration(self) <= duration('24h')
              cycle:
                default: 50ms
                description: The length of a cycle. A change applies to groups that are founded afterwards.
                maxLength: 20
                pattern: ^([0-9]+(\.[0-9]+)?(ms|s|m|h))+$
                type: string
                x-kubernetes-validations:
                - message: must be from 10ms to 1s
                  rule: duration(self) >= duration('10ms') && duration(self) <= duration('1s')
              group:
                default:
                  minReplicas: 3
                  extraReplicas: 2
                  repair: lazy
                description: How many replicas each user's group has.
                properties:
                  extraReplicas:
                    default: 2
                    description: How many more it gets when it is founded or repaired, if the pool has the nodes.
                    format: int32
                    maximum: 8.0
                    minimum: 0.0
                    type: integer
                  minReplicas:
                    default: 3
                    description: A group is founded with no fewer, and is repaired when it has fewer.
                    format: int32
                    maximum: 9.0
                    minimum: 1.0
                    type: integer
                  repair:
                    default: lazy
                    description: |-
                      Lazy repair waits while the group has its minimum and would survive the loss of any one machine. Eager repair
                      replaces every lost replica.
                    enum:
                    - lazy
                    - eager
                    type: string
                type: object
                x-kubernetes-validations:
                - message: minReplicas and extraReplicas must add up to at most 9
                  rule: self.minReplicas + self.extraReplicas <= 9
              logic:
                description: >-
                  The rules of the game. A change takes over in every group while its players
                  stay.
                properties:
                  builtin:
                    description: Logic that is part of the binary.
                    enum:
                    - plaza
                    - null
                    nullable: true
                    type: string
                  module:
                    description: The hash of a WebAssembly module that `vnet logic push` has stored.
                    maxLength: 64
                    nullable: true
                    pattern: ^[0-9a-f]{64}$
                    type: string
                type: object
                x-kubernetes-validations:
                - message: must have either builtin or module
                  rule: has(self.builtin) != has(self.module)
              perceptionRange:
                default: 100
                description: >-
                  How far an avatar sees, in the world's own units. A change applies to groups
                  that are founded afterwards.
                format: int32
                maximum: 1000000000.0
                minimum: 0.0
                type: integer
              storagePool:
                description: >-
                  The NodePool, of role storage, that holds its avatars and content. It cannot be
                  changed.
                maxLength: 40
                pattern: ^[a-z0-9]([-a-z0-9]*[a-z0-9])?$
                type: string
                x-kubernetes-validations:
                - message: "cannot be changed: delete the resource and make a new one"
                  rule: self == oldSelf
            required:
            - cachePool
            - logic
            - storagePool
            type: object
          status:
            nullable: true
            properties:
              conditions:
                items:
                  description: >-
                    Condition contains details for one aspect of the current state of this API
                    Resource.
                  properties:
                    lastTransitionTime:
                      description: >-
                        lastTransitionTime is the last time the condition transitioned from one status
                        to another. This should be when the underlying condition changed.  If that is not
                        known, then using the time when the API field changed is acceptable.
                      format: date-time
                      type: string
                    message:
                      description: >-
                        message is a human readable message indicating details about the transition.
                        This may be an empty string.
                      type: string
                    observedGeneration:
                      description: >-
                        observedGeneration represents the .metadata.generation that the condition was
                        set based upon. For instance, if .metadata.generation is currently 12, but the
                        .status.conditions[x].observedGeneration is 9, the condition is out of date with
                        respect to the current state of the instance.
                      format: int64
                      type: integer
                    reason:
                      description: >-
                        reason contains a programmatic identifier indicating the reason for the
                        condition's last transition. Producers of specific condition types may define expected
                        values and meanings for this field, and whether the values are considered a
                        guaranteed API. The value should be a CamelCase string. This field may not be empty.
                      type: string
                    status:
                      description: status of the condition, one of True, False, Unknown.
                      type: string
                    type:
                      description: type of condition in CamelCase or in foo.example.com/CamelCase.
                      type: string
                  required:
                  - lastTransitionTime
                  - message
                  - reason
                  - status
                  - type
                  type: object
                type: array
              logic:
                default: ""
                description: The logic that new groups start under.
                type: string
            required:
            - conditions
            type: object
        required:
        - spec
        title: World
        type: object
        x-kubernetes-validations:
        - message: "metadata.name: must be 1 to 40 lower-case letters, digits or inner hyphens"
          rule: self.metadata.name.size() <= 40 && !self.metadata.name.contains('.')
    served: true
    storage: true
    subresources:
      status: {}
---
apiVersion: apiextensions.k8s.io/v1
kind: CustomResourceDefinition
metadata:
  annotations:
    helm.sh/resource-policy: keep
  name: replicagroups.virtualnet.dev
spec:
  group: virtualnet.dev
  names:
    categories:
    - virtualnet
    kind: ReplicaGroup
    plural: replicagroups
    singular: replicagroup
  scope: Namespaced
  versions:
  - additionalPrinterColumns:
    - jsonPath: .spec.world
      name: World
      type: string
    - jsonPath: .spec.owner
      name: Owner
      type: string
    - jsonPath: .status.conditions[?(@.type=='Ready')].status
      name: Ready
      type: string
    - jsonPath: .status.readyReplicas
      name: Replicas
      type: integer
    - jsonPath: .status.leader
      name: Leader
      type: string
    - jsonPath: .status.generation
      name: Generation
      type: integer
    - jsonPath: .metadata.creationTimestamp
      name: Age
      type: date
    name: v1alpha1
    schema:
      openAPIV3Schema:
        description: >-
          One user's replicas. Apply one to keep it always on; the operator makes the
          others at login.
        properties:
          spec:
            description: One user's replicas in one world.
            properties:
              owner:
                description: The user whose avatar it holds.
                maxLength: 64
                minLength: 1
                type: string
                x-kubernetes-validations:
                - message: "cannot be changed: delete the resource and make a new one"
                  rule: self == oldSelf
              world:
                description: The name of a World in this namespace.
                maxLength: 40
                pattern: ^[a-z0-9]([-a-z0-9]*[a-z0-9])?$
                type: string
                x-kubernetes-validations:
                - message: "cannot be changed: delete the resource and make a new one"
                  rule: self == oldSelf
            required:
            - owner
            - world
            type: object
          status:
            description: >-
              It holds nothing that changes with each cycle, so a healthy group causes no
              writes.
            nullable: true
            properties:
              conditions:
                items:
                  description: >-
                    Condition contains details for one aspect of the current state of this API
                    Resource.
                  properties:
                    lastTransitionTime:
                      description: >-
                        lastTransitionTime is the last time the condition transitioned from one status
                        to another. This should be when the underlying condition changed.  If that is not
                        known, then using the time when the API field changed is acceptable.
                      format: date-time
                      type: string
                    message:
                      description: >-
                        message is a human readable message indicating details about the transition.
                        This may be an empty string.
                      type: string
                    observedGeneration:
                      description: >-
                        observedGeneration represents the .metadata.generation that the condition was
                        set based upon. For instance, if .metadata.generation is currently 12, but the
                        .status.conditions[x].observedGeneration is 9, the condition is out of date with
                        respect to the current state of the instance.
                      format: int64
                      type: integer
                    reason:
                      description: >-
                        reason contains a programmatic identifier indicating the reason for the
                        condition's last transition. Producers of specific condition types may define expected
                        values and meanings for this field, and whether the values are considered a
                        guaranteed API. The value should be a CamelCase string. This field may not be empty.
                      type: string
                    status:
                      description: status of the condition, one of True, False, Unknown.
                      type: string
                    type:
                      description: type of condition in CamelCase or in foo.example.com/CamelCase.
                      type: string
                  required:
                  - lastTransitionTime
                  - message
                  - reason
                  - status
                  - type
                  type: object
                type: array
              generation:
                description: >-
                  How often the group has been founded. It rises when the group is rebuilt after
                  losing its majority.
                format: int64
                type: integer
              leader:
                description: The node whose replica leads; empty while there is none.
                type: string
              readyReplicas:
                format: int32
                type: integer
              replicas:
                description: The members, youngest first.
                items:
                  properties:
                    machine:
                      description: The Kubernetes node that the pod is on.
                      type: string
                    node:
                      description: The node, which is the name of its pod.
                      type: string
                    ready:
                      type: boolean
                  required:
                  - machine
                  - node
                  - ready
                  type: object
                type: array
            required:
            - conditions
            - generation
            - leader
            - readyReplicas
            - replicas
            type: object
        required:
        - spec
        title: ReplicaGroup
        type: object
    served: true
    storage: true
    subresources:
      status: {}

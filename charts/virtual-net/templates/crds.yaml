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
    shortNames:
    - vpool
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
    - jsonPath: .status.conditions[?(@.type=='Current')].reason
      name: State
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
              autoscale:
                description: "For a cache pool: has the operator set `replicas` by its load and by how many slots are in use."
                nullable: true
                properties:
                  maxReplicas:
                    description: The most nodes.
                    format: int32
                    maximum: 1000.0
                    minimum: 1.0
                    type: integer
                  minReplicas:
                    description: The fewest nodes.
                    format: int32
                    maximum: 1000.0
                    minimum: 1.0
                    type: integer
                  shrinkAfter:
                    default: 5m
                    description: It shrinks once fewer nodes would have done for this long.
                    maxLength: 20
                    pattern: ^([0-9]+(\.[0-9]+)?(ms|s|m|h))+$
                    type: string
                    x-kubernetes-validations:
                    - message: must be from 1s to 720h
                      rule: duration(self) >= duration('1s') && duration(self) <= duration('720h')
                  slotUse:
                    default: 70
                    description: The pool grows when more than this percentage of its slots is in use.
                    format: int32
                    maximum: 100.0
                    minimum: 1.0
                    type: integer
                required:
                - maxReplicas
                - minReplicas
                type: object
                x-kubernetes-validations:
                - message: minReplicas must not be above maxReplicas
                  rule: self.minReplicas <= self.maxReplicas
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
              nodeSelector:
                additionalProperties:
                  type: string
                description: The labels that a machine must have to run the pool's pods.
                type: object
              public:
                description: Gives each pod a port of its machine, for players outside the cluster.
                nullable: true
                properties:
                  firstPort:
                    description: >-
                      Each pod takes the lowest port from here that no other pod of the pool has.
                      Leave room for twice `replicas`.
                    format: int32
                    maximum: 63000.0
                    minimum: 1.0
                    type: integer
                  tlsSecret:
                    description: "For a cache pool: a TLS Secret that browsers accept for each machine's public host."
                    nullable: true
                    type: string
                required:
                - firstPort
                type: object
              replaceAfter:
                default: 10m
                description: "For a storage pool: how long a node whose machine is away is waited for, before a new one takes its place."
                maxLength: 20
                pattern: ^([0-9]+(\.[0-9]+)?(ms|s|m|h))+$
                type: string
                x-kubernetes-validations:
                - message: must be from 1s to 720h
                  rule: duration(self) >= duration('1s') && duration(self) <= duration('720h')
              replicas:
                description: >-
                  The number of nodes. With `autoscale`, leave it out, so that applying the
                  manifest again does not undo a change.
                format: int32
                maximum: 1000.0
                minimum: 0.0
                nullable: true
                type: integer
              resources:
                description: For each pod. Without it, a request of 50m CPU and 32Mi, and no limit.
                nullable: true
                properties:
                  limits:
                    additionalProperties:
                      description: >-
                        IntOrString is a type that can hold an int32 or a string.  When used in JSON or
                        YAML marshalling and unmarshalling, it produces or consumes the inner type. 
                        This allows you to have, for example, a JSON field that can accept a name or number.
                      x-kubernetes-int-or-string: true
                    description: "The most that a pod may use, such as `memory: 256Mi`."
                    type: object
                  requests:
                    additionalProperties:
                      description: >-
                        IntOrString is a type that can hold an int32 or a string.  When used in JSON or
                        YAML marshalling and unmarshalling, it produces or consumes the inner type. 
                        This allows you to have, for example, a JSON field that can accept a name or number.
                      x-kubernetes-int-or-string: true
                    description: "What the scheduler sets aside, such as `cpu: 100m`."
                    type: object
                type: object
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
              storageClassName:
                description: "For a storage pool: the class of each new volume. Without it, the cluster's default."
                nullable: true
                type: string
              tolerations:
                description: The taints that its pods tolerate.
                items:
                  description: >-
                    The pod this Toleration is attached to tolerates any taint that matches the
                    triple <key,value,effect> using the matching operator <operator>.
                  properties:
                    effect:
                      description: >-
                        Effect indicates the taint effect to match. Empty means match all taint
                        effects. When specified, allowed values are NoSchedule, PreferNoSchedule and NoExecute.
                      type: string
                    key:
                      description: >-
                        Key is the taint key that the toleration applies to. Empty means match all
                        taint keys. If the key is empty, operator must be Exists; this combination means to
                        match all values and all keys.
                      type: string
                    operator:
                      description: >-
                        Operator represents a key's relationship to the value. Valid operators are
                        Exists and Equal. Defaults to Equal. Exists is equivalent to wildcard for value, so
                        that a pod can tolerate all taints of a particular category.
                      type: string
                    tolerationSeconds:
                      description: >-
                        TolerationSeconds represents the period of time the toleration (which must be
                        of effect NoExecute, otherwise this field is ignored) tolerates the taint. By
                        default, it is not set, which means tolerate the taint forever (do not evict). Zero
                        and negative values will be treated as 0 (evict immediately) by the system.
                      format: int64
                      type: integer
                    value:
                      description: >-
                        Value is the taint value the toleration matches to. If the operator is Exists,
                        the value should be empty, otherwise just a regular string.
                      type: string
                  type: object
                type: array
              volumeSize:
                description: "For a storage pool: the size of each new volume, and the most content on any node. Without it, 10Gi is claimed."
                nullable: true
                type: string
            required:
            - role
            type: object
            x-kubernetes-validations:
            - message: "spec.replicas: is required, unless there is spec.autoscale"
              rule: has(self.replicas) || has(self.autoscale)
          status:
            nullable: true
            properties:
              conditions:
                description: "`Ready`; `Current`, once every pod is as declared; and `Spread`, if it is on enough machines to lose one."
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
              formed:
                description: >-
                  A storage pool has served. From then on, volumes that are all empty are a fault
                  and not a new pool.
                type: boolean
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
      scale:
        specReplicasPath: .spec.replicas
        statusReplicasPath: .status.readyNodes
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
    shortNames:
    - vworld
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
                  groups that are created afterwards.
                maxLength: 20
                pattern: ^([0-9]+(\.[0-9]+)?(ms|s|m|h))+$
                type: string
                x-kubernetes-validations:
                - message: must be from 1s to 24h
                  rule: duration(self) >= duration('1s') && duration(self) <= duration('24h')
              cycle:
                default: 50ms
                description: The length of a cycle. A change applies to groups that are created afterwards.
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
                    description: How many more it gets when it is created or repaired, if the pool has the nodes.
                    format: int32
                    maximum: 8.0
                    minimum: 0.0
                    type: integer
                  minReplicas:
                    default: 3
                    description: A group is created with no fewer, and is repaired when it has fewer.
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
              inventoryMiB:
                default: 1048576
                description: >-
                  The most content that one player may store. An inventory that is larger already
                  cannot grow.
                format: int32
                maximum: 1048576.0
                minimum: 0.0
                type: integer
              limits:
                default:
                  fuelPerCall: 20000000
                  fuelPerSecond: 500000000
                  memoryMiB: 16
                  stateKiB: 512
                description: What the logic of each group may use. A change reaches groups that are running.
                properties:
                  fuelPerCall:
                    default: 20000000
                    description: |-
                      About how many instructions one call may run, beside reading and writing the state. A node does nothing else
                      meanwhile, so a high limit lets a call that loops delay other groups.
                    format: int64
                    maximum: 500000000.0
                    minimum: 1000000.0
                    type: integer
                  fuelPerSecond:
                    default: 500000000
                    description: About how many instructions one group may run in a second.
                    format: int64
                    maximum: 5000000000.0
                    minimum: 1000000.0
                    type: integer
                  memoryMiB:
                    default: 16
                    description: >-
                      The memory of a module. All the world's groups on a node take turns in one such
                      memory.
                    format: int32
                    maximum: 256.0
                    minimum: 1.0
                    type: integer
                  stateKiB:
                    default: 512
                    description: >-
                      The size of one state. A state that is larger already still loads, and cannot
                      grow.
                    format: int32
                    maximum: 2048.0
                    minimum: 1.0
                    type: integer
                type: object
              logic:
                description: >-
                  The rules of the game. A change takes over in every group while its players
                  stay.
                properties:
                  allowDowngrade:
                    description: >-
                      Let it take over states of a later version than its own, which may drop parts
                      of them for good.
                    nullable: true
                    type: boolean
                  builtin:
                    description: Logic that is part of the binary. It runs unless there is a module.
                    enum:
                    - plaza
                    - null
                    nullable: true
                    type: string
                  module:
                    description: >-
                      The hash of a WebAssembly module that `vnet logic push` has stored. It takes
                      the place of `builtin`.
                    maxLength: 64
                    nullable: true
                    pattern: ^[0-9a-f]{64}$
                    type: string
                type: object
                x-kubernetes-validations:
                - message: must have either builtin or module
                  rule: has(self.builtin) || has(self.module)
              perceptionRange:
                default: 100
                description: >-
                  How far an avatar sees, in the world's own units. A change applies to groups
                  that are created afterwards.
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
              tokens:
                description: >-
                  A studio's own issuer of players' tokens. Those from `vnet token` are taken
                  either way.
                nullable: true
                properties:
                  audience:
                    description: What the claim `aud` must hold. Without it, NAMESPACE/WORLD.
                    nullable: true
                    type: string
                  issuer:
                    description: What the claim `iss` must be.
                    type: string
                  jwks:
                    description: The URL of the issuer's JSON Web Key Set.
                    type: string
                    x-kubernetes-validations:
                    - message: must begin with https://, or with http://127.0.0.1:PORT/
                      rule: self.matches('^(https://|http://127[.]0[.]0[.]1:[0-9]+/)')
                  otherAudiences:
                    description: Audiences that are taken too, such as the client ID of each platform.
                    items:
                      type: string
                    type: array
                  otherIssuers:
                    description: Other spellings of the issuer's name.
                    items:
                      type: string
                    type: array
                required:
                - issuer
                - jwks
                type: object
            required:
            - cachePool
            - logic
            - storagePool
            type: object
          status:
            nullable: true
            properties:
              conditions:
                description: |-
                  `Ready`; `LogicCurrent`, once every group runs the declared logic; `Spread`, if it can lose any one machine;
                  and `KeepingUp`, unless it is overloaded.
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
    shortNames:
    - vgroup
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
    - jsonPath: .spec.room
      name: Room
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
          An avatar's or a room's replicas. Apply one to keep it always on; the operator
          makes the others at login.
        properties:
          spec:
            description: The replicas of one avatar or of one room.
            properties:
              owner:
                description: The user whose avatar it holds.
                maxLength: 64
                minLength: 1
                nullable: true
                type: string
                x-kubernetes-validations:
                - message: "cannot be changed: delete the resource and make a new one"
                  rule: self == oldSelf
              room:
                description: The room that it holds, as KIND/NAME.
                maxLength: 97
                nullable: true
                pattern: ^[a-z0-9-]{1,32}/[^/\p{Cc}\p{Z}]([^/\p{Cc}]{0,62}[^/\p{Cc}\p{Z}])?$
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
            - world
            type: object
            x-kubernetes-validations:
            - message: must have either an owner or a room
              rule: has(self.owner) != has(self.room)
            - message: "cannot be changed: delete the resource and make a new one"
              rule: has(self.owner) == has(oldSelf.owner)
          status:
            description: >-
              It holds nothing that changes with each cycle, so a healthy group causes no
              writes.
            nullable: true
            properties:
              conditions:
                description: "`Ready`, while it has a leader and at least its minimum of replicas."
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
                  How often the group has been created. It rises when the group is rebuilt after
                  losing its majority.
                format: int64
                type: integer
              leader:
                description: The node whose replica leads; empty while there is none.
                type: string
              readyReplicas:
                description: The members whose nodes are heard from.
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
                      description: Its node is heard from.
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

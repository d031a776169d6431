apiVersion: v1
kind: ServiceAccount
metadata:
  name: {{ include "virtual-net.name" . }}
  namespace: {{ .Release.Namespace }}
---
apiVersion: rbac.authorization.k8s.io/v1
kind: ClusterRole
metadata:
  name: {{ include "virtual-net.name" . }}
rules:
  - apiGroups: [virtualnet.dev]
    resources: [nodepools, worlds]
    verbs: [list, watch]
  - apiGroups: [virtualnet.dev]
    resources: [replicagroups]
    verbs: [list, watch, create, delete]
  - apiGroups: [virtualnet.dev]
    resources: [nodepools/status, worlds/status, replicagroups/status]
    verbs: [patch]
  # Strict clusters ask for the right to delete an object from whoever sets its owner.
  - apiGroups: [apps]
    resources: [deployments, statefulsets]
    verbs: [list, watch, create, patch, delete]
  - apiGroups: [""]
    resources: [secrets]
    resourceNames: [vnet-credentials]
    verbs: [list, watch]
  # RBAC cannot limit creation to a name.
  - apiGroups: [""]
    resources: [secrets]
    verbs: [create]
---
apiVersion: rbac.authorization.k8s.io/v1
kind: ClusterRoleBinding
metadata:
  name: {{ include "virtual-net.name" . }}
roleRef:
  apiGroup: rbac.authorization.k8s.io
  kind: ClusterRole
  name: {{ include "virtual-net.name" . }}
subjects:
  - kind: ServiceAccount
    name: {{ include "virtual-net.name" . }}
    namespace: {{ .Release.Namespace }}

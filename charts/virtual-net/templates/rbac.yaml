apiVersion: v1
kind: ServiceAccount
metadata: {{- include "virtual-net.metadata" . | nindent 2 }}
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
    resources: [nodepools/status, worlds/status, replicagroups/status, nodepools/scale]
    verbs: [patch]
  - apiGroups: [""]
    resources: [nodes]
    verbs: [list, watch]
  - apiGroups: [""]
    resources: [pods, persistentvolumeclaims]
    verbs: [list, watch, create, patch, delete]
  # Strict clusters ask for the right to delete an object from whoever sets its owner.
  - apiGroups: [policy]
    resources: [poddisruptionbudgets]
    verbs: [list, watch, create, patch, delete]
  {{- if .Values.networkPolicy.enabled }}
  - apiGroups: [networking.k8s.io]
    resources: [networkpolicies]
    verbs: [list, watch, create, patch, delete]
  {{- end }}
  - apiGroups: [events.k8s.io]
    resources: [events]
    verbs: [create]
  # RBAC cannot limit creation to a name.
  - apiGroups: [""]
    resources: [secrets]
    verbs: [create]
  - apiGroups: [""]
    resources: [secrets]
    resourceNames: [vnet-credentials, vnet-authority, vnet-tokens, vnet-admin, vnet-viewer]
    verbs: [list, watch]
  - apiGroups: [""]
    resources: [secrets]
    resourceNames: [vnet-credentials, vnet-admin, vnet-viewer]
    verbs: [patch]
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
    namespace: {{ .Release.Namespace | quote }}
---
apiVersion: rbac.authorization.k8s.io/v1
kind: Role
metadata: {{- include "virtual-net.metadata" . | nindent 2 }}
rules:
  - apiGroups: [coordination.k8s.io]
    resources: [leases]
    verbs: [create]
  - apiGroups: [coordination.k8s.io]
    resources: [leases]
    resourceNames: [vnet-operator]
    verbs: [get, update]
---
apiVersion: rbac.authorization.k8s.io/v1
kind: RoleBinding
metadata: {{- include "virtual-net.metadata" . | nindent 2 }}
roleRef:
  apiGroup: rbac.authorization.k8s.io
  kind: Role
  name: {{ include "virtual-net.name" . }}
subjects:
  - kind: ServiceAccount
    name: {{ include "virtual-net.name" . }}
    namespace: {{ .Release.Namespace | quote }}

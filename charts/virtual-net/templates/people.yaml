# Roles for people, which the chart binds to nobody. A person needs the viewer's or the admin's, by a RoleBinding in
# the world's namespace, and the tunnel's.
apiVersion: rbac.authorization.k8s.io/v1
kind: ClusterRole
metadata:
  name: {{ include "virtual-net.prefix" . }}-viewer
rules:
  - apiGroups: [""]
    resources: [secrets]
    resourceNames: [vnet-viewer]
    verbs: [get]
  - apiGroups: [virtualnet.dev]
    resources: [nodepools, worlds, replicagroups]
    verbs: [get, list, watch]
---
apiVersion: rbac.authorization.k8s.io/v1
kind: ClusterRole
metadata:
  name: {{ include "virtual-net.prefix" . }}-admin
rules:
  - apiGroups: [""]
    resources: [secrets]
    resourceNames: [vnet-admin, vnet-viewer]
    verbs: [get]
  - apiGroups: [virtualnet.dev]
    resources: [nodepools, worlds, replicagroups, nodepools/scale]
    verbs: [get, list, watch, create, update, patch, delete, deletecollection]
---
apiVersion: rbac.authorization.k8s.io/v1
kind: Role
metadata:
  name: {{ include "virtual-net.prefix" . }}-tunnel
  namespace: {{ .Release.Namespace | quote }}
rules:
  - apiGroups: [""]
    resources: [pods]
    verbs: [list]
  # A forward opens with a GET over WebSocket, and with a POST over SPDY.
  - apiGroups: [""]
    resources: [pods/portforward]
    verbs: [get, create]

apiVersion: v2
name: virtual-net
description: The Virtual Net operator and its resource definitions. One release serves worlds in every namespace.
type: application
version: 0.1.0
appVersion: 0.1.0
# For nodeTaintsPolicy in the node pods' spread, and CEL rules in the definitions.
kubeVersion: ">=1.29.0-0"

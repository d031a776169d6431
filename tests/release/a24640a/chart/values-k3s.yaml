# For k3s with no registry and no load balancer, as docs/install.md sets it up.
image:
  # Imported on each machine.
  repository: localhost/vnet

service:
  type: NodePort
  nodePort: 30730

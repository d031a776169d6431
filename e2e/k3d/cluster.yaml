apiVersion: k3d.io/v1alpha5
kind: Simple
servers: 1
agents: 3
options:
  k3d:
    wait: true
    timeout: 5m
  k3s:
    extraArgs:
      # The tests cut the power of machines that run pods, so the server must run none of theirs.
      - arg: --node-taint=CriticalAddonsOnly=true:NoExecute
        nodeFilters: ["server:*"]
      - arg: --disable=traefik,servicelb,metrics-server
        nodeFilters: ["server:*"]
  kubeconfig:
    updateDefaultKubeconfig: false
    switchCurrentContext: false

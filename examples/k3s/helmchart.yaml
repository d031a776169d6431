# Has k3s install the chart itself, from an archive on its servers. docs/install.md says where both files go.
apiVersion: helm.cattle.io/v1
kind: HelmChart
metadata:
  name: vnet
  namespace: kube-system
spec:
  chart: https://%{KUBERNETES_API}%/static/charts/virtual-net-0.1.0.tgz
  targetNamespace: vnet-system
  createNamespace: true
  # The default answers a failed upgrade by uninstalling first, which would stop logins. After a failure,
  # run `helm rollback vnet -n vnet-system` before you apply this again.
  failurePolicy: abort
  # The same as charts/virtual-net/values-k3s.yaml.
  valuesContent: |
    image:
      repository: localhost/vnet
    service:
      type: NodePort
      nodePort: 30730

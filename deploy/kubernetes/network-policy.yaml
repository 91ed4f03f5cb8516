# The scheduler runs any code sent to it. Admit only the cluster's own pods, its clients and the operator,
# and let nothing out but DNS. A store on S3 needs one more egress rule, for its endpoint.
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  name: scanner
spec:
  podSelector: &cluster
    matchLabels:
      dask.org/cluster-name: scanner
  policyTypes: [Ingress, Egress]
  ingress:
    - from:
        - podSelector: *cluster
    - from:
        - podSelector:
            matchLabels:
              app.kubernetes.io/name: scanner-client
        - namespaceSelector:
            matchLabels:
              kubernetes.io/metadata.name: dask-operator
          podSelector:
            matchLabels:
              app.kubernetes.io/name: dask-kubernetes-operator
      ports:
        - {protocol: TCP, port: 8786}
        - {protocol: TCP, port: 8787}
  egress:
    - to:
        - podSelector: *cluster
    - to:
        - namespaceSelector:
            matchLabels:
              kubernetes.io/metadata.name: kube-system
      ports:
        - {protocol: UDP, port: 53}
        - {protocol: TCP, port: 53}

apiVersion: kubernetes.dask.org/v1
kind: DaskAutoscaler
metadata:
  name: scanner
spec:
  cluster: scanner
  minimum: 0
  maximum: 64

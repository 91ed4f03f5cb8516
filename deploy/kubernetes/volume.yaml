# Input files and stores. The scheduler, every worker and the submit job mount it at /data.
apiVersion: v1
kind: PersistentVolumeClaim
metadata:
  name: scanner-data
spec:
  accessModes: [ReadWriteMany]
  resources:
    requests:
      storage: 20Gi

# Reads and checks /data/job.toml, creates the store, hands the job to the scheduler and ends.
apiVersion: batch/v1
kind: Job
metadata:
  name: scanner-submit
spec:
  backoffLimit: 0
  ttlSecondsAfterFinished: 86400
  template:
    metadata:
      labels:
        app.kubernetes.io/name: scanner-client
    spec:
      restartPolicy: Never
      automountServiceAccountToken: false
      securityContext:
        runAsNonRoot: true
        # Most shared volumes ignore fsGroup. Unless this user may write to yours, give its owner's numbers instead,
        # here and in cluster.yaml.
        runAsUser: 10001
        runAsGroup: 10001
        fsGroup: 10001
        fsGroupChangePolicy: OnRootMismatch
        seccompProfile: {type: RuntimeDefault}
      containers:
        - name: submit
          image: linkage-scanner:0.2.0
          args: [scanner, submit, /data/job.toml, --out, /data/scan.zarr, --scheduler, "tcp://scanner-scheduler:8786"]
          resources:
            requests: {cpu: "1", memory: 2Gi}
            limits: {cpu: "4", memory: 8Gi}
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL]}
          volumeMounts:
            - {name: data, mountPath: /data}
            - {name: scratch, mountPath: /tmp}
      volumes:
        - name: data
          persistentVolumeClaim: {claimName: scanner-data}
        - name: scratch
          emptyDir: {}

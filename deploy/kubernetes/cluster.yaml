# Needs the dask operator. Push the image of deploy/Dockerfile to your registry and name it below.
apiVersion: kubernetes.dask.org/v1
kind: DaskCluster
metadata:
  name: scanner
spec:
  scheduler:
    spec:
      automountServiceAccountToken: false
      securityContext: &pod-security
        runAsNonRoot: true
        # Most shared volumes ignore fsGroup. Unless this user may write to yours, give its owner's numbers instead,
        # here and in submit-job.yaml.
        runAsUser: 10001
        runAsGroup: 10001
        fsGroup: 10001
        fsGroupChangePolicy: OnRootMismatch
        seccompProfile: {type: RuntimeDefault}
      containers:
        - name: scheduler
          image: &image linkage-scanner:0.2.0
          # Open within the pod network, and fenced by network-policy.yaml.
          args: [scanner, cluster, --workers, "0", --host, 0.0.0.0, --dashboard-address, "0.0.0.0:8787"]
          ports:
            - {name: tcp-comm, containerPort: 8786, protocol: TCP}
            - {name: http-dashboard, containerPort: 8787, protocol: TCP}
          readinessProbe:
            httpGet: {port: http-dashboard, path: /health}
            periodSeconds: 5
          resources:
            requests: {cpu: "1", memory: 1Gi}
            limits: {cpu: "2", memory: 2Gi}
          securityContext: &container-security
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL]}
          volumeMounts: &mounts
            - {name: data, mountPath: /data}
            - {name: scratch, mountPath: /tmp}
      initContainers:
        - name: check-volume
          image: *image
          command:
            - sh
            - -c
            - >-
              probe=`mktemp -p /data` && rm "$probe" ||
              { echo "User `id -u` cannot write to /data. Set runAsUser and runAsGroup to its owner:"; ls -dn /data; exit 1; }
          terminationMessagePolicy: FallbackToLogsOnError
          resources:
            limits: {cpu: 100m, memory: 64Mi}
          securityContext: *container-security
          volumeMounts: *mounts
      volumes: &volumes
        - name: data
          persistentVolumeClaim: {claimName: scanner-data}
        - name: scratch
          emptyDir: {}
    service:
      type: ClusterIP
      selector:
        dask.org/cluster-name: scanner
        dask.org/component: scheduler
      ports:
        - {name: tcp-comm, protocol: TCP, port: 8786, targetPort: tcp-comm}
        - {name: http-dashboard, protocol: TCP, port: 8787, targetPort: http-dashboard}
  worker:
    replicas: 1
    spec:
      automountServiceAccountToken: false
      securityContext: *pod-security
      containers:
        - name: worker
          image: *image
          # The operator sets DASK_WORKER_NAME and DASK_SCHEDULER_ADDRESS.
          # A job's estimate is compared with --memory-limit. The rest of the pod's memory is for the worker's nanny.
          args:
            [dask, worker, --name, $(DASK_WORKER_NAME), --nthreads, "1", --memory-limit, 2GiB, --no-dashboard,
             --dashboard-address, "127.0.0.1:0"]
          resources:
            requests: {cpu: "1", memory: 2304Mi}
            limits: {cpu: "1", memory: 2304Mi}
          securityContext: *container-security
          volumeMounts: *mounts
      volumes: *volumes

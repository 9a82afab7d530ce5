# A scheduler, executors and a nightly refresh, for a project that lives in S3.
# Set the image and the configuration, apply this file, then add the certificates and two sets of credentials.
# The executors' set needs only to read the lake. The refresh's also writes `state` and `output`.
#
#   deploy/make-certificates.sh tls scheduler executor client
#   for name in scheduler executor client; do
#     kubectl -n cellstat create secret generic tls-$name \
#       --from-file=ca.crt=tls/ca.crt --from-file=tls.crt=tls/$name.crt --from-file=tls.key=tls/$name.key
#   done
#   kubectl -n cellstat create secret generic store-reader --from-env-file=reader.env
#   kubectl -n cellstat create secret generic store-writer --from-env-file=writer.env
apiVersion: v1
kind: Namespace
metadata: {name: cellstat}
---
apiVersion: v1
kind: ConfigMap
metadata: {name: cellstat-project, namespace: cellstat}
data:
  cellstat.toml: |
    timezone = "Africa/Dakar"
    state = "s3://operator-private/cellstat-state"
    output = "s3://operator-shared/cellstat"

    [towers]
    path = "s3://operator-private/towers.csv"

    [areas]
    h3 = 7

    [[traffic]]
    path = "s3://operator-private/lake/voice"
    kind = "call"
---
apiVersion: v1
kind: ConfigMap
metadata: {name: cellstat-tls, namespace: cellstat}
data: {CELLSTAT_TLS_CA: /tls/ca.crt, CELLSTAT_TLS_CERT: /tls/tls.crt, CELLSTAT_TLS_KEY: /tls/tls.key}
---
# A second fence beside TLS: only cellstat's own pods may reach the ports.
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata: {name: cellstat, namespace: cellstat}
spec:
  podSelector: {matchLabels: {app: cellstat}}
  policyTypes: [Ingress]
  ingress:
    - from: [{podSelector: {matchLabels: {app: cellstat}}}]
      ports: [{port: 50050}, {port: 50051}, {port: 50052}]
---
apiVersion: v1
kind: Service
metadata: {name: scheduler, namespace: cellstat}
spec:
  selector: {app: cellstat, role: scheduler}
  ports: [{port: 50050}]
---
apiVersion: apps/v1
kind: Deployment
metadata: {name: scheduler, namespace: cellstat}
spec:
  # Schedulers share nothing, so there must never be two.
  replicas: 1
  strategy: {type: Recreate}
  selector: {matchLabels: {app: cellstat, role: scheduler}}
  template:
    metadata: {labels: {app: cellstat, role: scheduler}}
    spec:
      enableServiceLinks: false
      automountServiceAccountToken: false
      securityContext: {runAsNonRoot: true, fsGroup: 10001, seccompProfile: {type: RuntimeDefault}}
      containers:
        - name: scheduler
          image: cellstat:0.1.0
          args: [scheduler, --bind, 0.0.0.0]
          envFrom: [{configMapRef: {name: cellstat-tls}}]
          ports: [{containerPort: 50050}]
          # The probe has no certificate, so it only asks whether the port is open.
          readinessProbe: {tcpSocket: {port: 50050}}
          volumeMounts: [{name: tls, mountPath: /tls, readOnly: true}]
          resources: {requests: {cpu: 500m, memory: 512Mi}, limits: {memory: 1Gi}}
          securityContext: {allowPrivilegeEscalation: false, readOnlyRootFilesystem: true, capabilities: {drop: [ALL]}}
      volumes: [{name: tls, secret: {secretName: tls-scheduler}}]
---
apiVersion: apps/v1
kind: Deployment
metadata: {name: executor, namespace: cellstat}
spec:
  replicas: 2
  selector: {matchLabels: {app: cellstat, role: executor}}
  template:
    metadata: {labels: {app: cellstat, role: executor}}
    spec:
      enableServiceLinks: false
      automountServiceAccountToken: false
      securityContext: {runAsNonRoot: true, fsGroup: 10001, seccompProfile: {type: RuntimeDefault}}
      containers:
        - name: executor
          image: cellstat:0.1.0
          args: [executor, --scheduler, "scheduler:50050", --bind, $(POD_IP), --port, "50051", --grpc-port, "50052",
                 --threads, "4", --memory-limit, 7GiB]
          env: [{name: POD_IP, valueFrom: {fieldRef: {fieldPath: status.podIP}}}]
          envFrom: [{configMapRef: {name: cellstat-tls}}, {secretRef: {name: store-reader}}]
          ports: [{containerPort: 50051}, {containerPort: 50052}]
          resources: {requests: {cpu: "4", memory: 8Gi}, limits: {memory: 8Gi}}
          volumeMounts: [{name: scratch, mountPath: /tmp}, {name: tls, mountPath: /tls, readOnly: true}]
          securityContext: {allowPrivilegeEscalation: false, readOnlyRootFilesystem: true, capabilities: {drop: [ALL]}}
      volumes: [{name: scratch, emptyDir: {}}, {name: tls, secret: {secretName: tls-executor}}]
---
apiVersion: batch/v1
kind: CronJob
metadata: {name: refresh, namespace: cellstat}
spec:
  schedule: "30 2 * * *"
  timeZone: Africa/Dakar
  concurrencyPolicy: Forbid
  jobTemplate:
    spec:
      backoffLimit: 2
      # A job that hangs would block all later ones. The next one resumes from the last finished month.
      activeDeadlineSeconds: 72000
      template:
        metadata: {labels: {app: cellstat, role: refresh}}
        spec:
          restartPolicy: Never
          enableServiceLinks: false
          automountServiceAccountToken: false
          securityContext: {runAsNonRoot: true, fsGroup: 10001, seccompProfile: {type: RuntimeDefault}}
          containers:
            - name: refresh
              image: cellstat:0.1.0
              args: [refresh, --cluster, "df://scheduler:50050"]
              envFrom: [{configMapRef: {name: cellstat-tls}}, {secretRef: {name: store-writer}}]
              resources: {requests: {cpu: "1", memory: 2Gi}, limits: {memory: 4Gi}}
              volumeMounts:
                - {name: project, mountPath: /project}
                - {name: scratch, mountPath: /tmp}
                - {name: tls, mountPath: /tls, readOnly: true}
              securityContext: {allowPrivilegeEscalation: false, readOnlyRootFilesystem: true, capabilities: {drop: [ALL]}}
          volumes:
            - {name: project, configMap: {name: cellstat-project}}
            - {name: scratch, emptyDir: {}}
            - {name: tls, secret: {secretName: tls-client}}

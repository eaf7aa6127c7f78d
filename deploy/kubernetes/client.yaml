# One client. These manifests decode strictly against k8s.io/api, but have not met a cluster.
# It only dials out, so it has no ports. The claim coinfold-records, with records.csv, is yours to provide.
#
#   kubectl create configmap coinfold-task --from-file=task.toml
#   kubectl create secret generic coinfold-client-key --from-file=party.key=clinic.key
#   kubectl apply -f client.yaml
apiVersion: v1
kind: PersistentVolumeClaim
metadata:
  name: coinfold-client-state
spec:
  # Keep it: it holds the counts that protect the records, in this task and over all tasks.
  accessModes: [ReadWriteOnce]
  resources:
    requests: {storage: 1Gi}
---
apiVersion: batch/v1
kind: Job
metadata:
  name: coinfold-client
spec:
  backoffLimit: 100
  podReplacementPolicy: Failed
  podFailurePolicy:
    rules:
      - action: Ignore
        onPodConditions: [{type: DisruptionTarget, status: "True"}]
      # Wrong settings, which a restart cannot mend.
      - action: FailJob
        onExitCodes: {operator: In, values: [2]}
  template:
    metadata:
      labels: {app.kubernetes.io/name: coinfold, app.kubernetes.io/component: client}
    spec:
      restartPolicy: Never
      automountServiceAccountToken: false
      securityContext:
        runAsNonRoot: true
        runAsUser: 65532
        runAsGroup: 65532
        fsGroup: 65532
        fsGroupChangePolicy: OnRootMismatch
        seccompProfile: {type: RuntimeDefault}
      containers:
        - name: client
          image: registry.example/coinfold:latest # where you pushed it
          command: [flclient, run]
          args:
            - --task=/etc/coinfold/task/task.toml
            - --key=/etc/coinfold/key/party.key
            - --state=/var/lib/coinfold/state
            - --total=/var/lib/coinfold/total
            - --data=/records/records.csv
          # For --exec: PyTorch 2 makes a cache folder, by default under a user name that 65532 lacks.
          env:
            - {name: TORCHINDUCTOR_CACHE_DIR, value: /tmp/torch}
          # Where the way out is a proxy, put HTTPS_PROXY and NO_PROXY in this secret.
          envFrom:
            - secretRef: {name: coinfold-proxy, optional: true}
          # Ready means that every aggregator answers, with the same task. There is no
          # liveness probe: a client that waits is well, and one that cannot go on exits.
          readinessProbe:
            exec:
              command: [flclient, health, --task=/etc/coinfold/task/task.toml, --key=/etc/coinfold/key/party.key]
            periodSeconds: 60
            timeoutSeconds: 30
          resources:
            requests: {cpu: "1", memory: 1Gi}
          securityContext:
            readOnlyRootFilesystem: true
            allowPrivilegeEscalation: false
            capabilities: {drop: [ALL]}
          volumeMounts:
            - {name: state, mountPath: /var/lib/coinfold}
            - {name: task, mountPath: /etc/coinfold/task, readOnly: true}
            - {name: key, mountPath: /etc/coinfold/key, readOnly: true}
            - {name: records, mountPath: /records, readOnly: true}
            - {name: tmp, mountPath: /tmp}
      volumes:
        - name: state
          persistentVolumeClaim: {claimName: coinfold-client-state}
        - name: task
          configMap: {name: coinfold-task}
        - name: key
          secret: {secretName: coinfold-client-key, defaultMode: 0440}
        - name: records
          persistentVolumeClaim: {claimName: coinfold-records, readOnly: true}
        - name: tmp
          emptyDir: {medium: Memory}

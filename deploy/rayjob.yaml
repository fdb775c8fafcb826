# Needs KubeRay 1.6 or later, which makes the token. Push the image of deploy/Dockerfile, name it below, then:
#   kubectl apply -f deploy/rayjob.yaml
apiVersion: v1
kind: PersistentVolumeClaim
metadata:
  name: clustermimo-results
spec:
  accessModes: [ReadWriteOnce]
  resources:
    requests: {storage: 5Gi}
---
# Without this file in its home, Ray asks cloud metadata services where it runs.
apiVersion: v1
kind: ConfigMap
metadata:
  name: clustermimo-ray
data:
  ray_bootstrap_config.yaml: "{}"
---
apiVersion: ray.io/v1
kind: RayJob
metadata:
  name: clustermimo-metro
spec:
  # Each wave of two drops is stored on the volume as it ends. With --resume, a second attempt runs only the rest.
  entrypoint: clustermimo run metro --set run.drops=16 --set placement.wave_drops=2 --address auto --out /results/metro --resume
  shutdownAfterJobFinishes: true
  backoffLimit: 1
  rayClusterSpec:
    rayVersion: "2.61.0"
    authOptions:
      mode: token
    headGroupSpec:
      rayStartParams: {num-cpus: "0", disable-usage-stats: "true"}
      template:
        spec:
          securityContext: {fsGroup: 1000}
          containers:
            - name: head
              image: clustermimo:latest
              env: &no-reports # with statistics off, Ray still reports that they are off
                - {name: RAY_USAGE_STATS_ENABLED, value: "0"}
                - {name: RAY_USAGE_STATS_REPORT_URL, value: "http://127.0.0.1:9/"}
              resources:
                limits: {cpu: "2", memory: 4Gi}
              volumeMounts:
                - {name: results, mountPath: /results}
                - &no-probes
                  name: ray-config
                  mountPath: /home/mimo/ray_bootstrap_config.yaml
                  subPath: ray_bootstrap_config.yaml
          volumes:
            - name: results
              persistentVolumeClaim: {claimName: clustermimo-results}
            - &ray-config
              name: ray-config
              configMap: {name: clustermimo-ray}
    workerGroupSpecs:
      - groupName: workers
        replicas: 4
        minReplicas: 4
        maxReplicas: 4
        rayStartParams: {}
        template:
          spec:
            containers:
              - name: worker
                image: clustermimo:latest
                env: *no-reports
                resources:
                  limits: {cpu: "4", memory: 8Gi}
                volumeMounts: [*no-probes]
            volumes: [*ray-config]

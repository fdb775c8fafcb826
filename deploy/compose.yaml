# export RAY_AUTH_TOKEN=$(openssl rand -hex 32)
# docker compose -f deploy/compose.yaml up --build --detach --wait
# docker compose -f deploy/compose.yaml exec head clustermimo run seven_cell --address auto --out /results/first
x-node: &node
  image: clustermimo
  init: true
  cpus: ${CLUSTERMIMO_CPUS:-2}
  shm_size: 1gb # holds the object store
  environment:
    RAY_AUTH_MODE: token
    RAY_AUTH_TOKEN: ${RAY_AUTH_TOKEN:?set RAY_AUTH_TOKEN to a long random string}
    # Ray would size the object store by the host's memory.
    NODE_LIMITS: --num-cpus=${CLUSTERMIMO_CPUS:-2} --object-store-memory=500000000
  healthcheck: # passes while the head counts this node as alive
    test: [CMD, wget, --quiet, --tries=1, --timeout=4, --output-document=-, "http://127.0.0.1:52365/api/local_raylet_healthz"]
    interval: 5s
    timeout: 5s
    start_period: 2m

services:
  head:
    <<: *node
    build:
      context: ..
      dockerfile: deploy/Dockerfile
      args: [BASE] # from the environment, if it is set
    command: [bash, -c, 'exec bash /opt/clustermimo/deploy/head.sh "$$(hostname -i)" $$NODE_LIMITS']
    volumes: ["results:/results"]
  worker:
    <<: *node
    pull_policy: never
    command: [bash, -c, 'exec bash /opt/clustermimo/deploy/worker.sh head "$$(hostname -i)" $$NODE_LIMITS']
    depends_on:
      head: {condition: service_healthy}
    deploy:
      replicas: 2

networks:
  default:
    internal: true # no route in or out

volumes:
  results:
